"""scikit-learn estimators that are fitted by the service, and then work without it.

Each has the parameter and attribute names of its peer in scikit-learn. `remote` has what they
share: a fit runs in a workspace on the service, which is deleted however the fit ends.
"""

try:
    import sklearn  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "sketchd_client.sklearn needs scikit-learn. Install it with `pip install scikit-learn`, "
        "or install the SDK with its extra, sketchd-client[sklearn].",
        name=error.name,
    ) from error

from sketchd_client.sklearn.cluster import KMedians
from sketchd_client.sklearn.decomposition import PCA, TruncatedSVD
from sketchd_client.sklearn.linear_model import LinearRegression, QuantileRegressor

__all__ = ["PCA", "KMedians", "LinearRegression", "QuantileRegressor", "TruncatedSVD"]
