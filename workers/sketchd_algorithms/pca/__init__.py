"""Principal components, plain, scaled or weighted. Start with `driver`.

`standardized` views the rows as the `column_measures` ask. The answer comes `from_gram` where a
Gram matrix has the digits, and otherwise `from_rows`, by the engine of `low_rank`.
"""

from sketchd_algorithms.pca.driver import pca
from sketchd_algorithms.pca.results import PrincipalComponents

__all__ = ["PrincipalComponents", "pca"]
