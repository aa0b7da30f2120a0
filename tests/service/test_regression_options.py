import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.linear_model import QuantileRegressor, Ridge

from sketchd_client import SketchdError


@pytest.fixture
def frame(rng):
    table = pd.DataFrame(rng.random((60, 4)), columns=["w", "a", "y", "b"])
    return table.set_axis([f"r{i}" for i in range(60)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("own_columns", [True, False])
def test_a_weighted_fit_has_robust_errors_and_labelled_residuals(client, frame, own_columns):
    data, target, weights = (
        (frame, "y", "w") if own_columns else (frame[["a", "b"]], frame.y, frame.w)
    )
    options = {"intercept": True, "errors": "robust", "residuals": True}
    found = client.regression(data, target, weights=weights, **options)
    peer = sm.WLS(frame.y, sm.add_constant(frame[["a", "b"]]), frame.w).fit(cov_type="HC3")
    assert (found.terms, found.target_name, found.undefined) == (["intercept", "a", "b"], "y", {})
    assert found.standard_errors == pytest.approx(peer.bse.to_numpy())
    assert found.residuals == pytest.approx(peer.resid.to_numpy())
    assert found.r_squared == pytest.approx(peer.rsquared)
    assert list(found.row_labels) == list(frame.index)


@pytest.mark.filterwarnings("error")
def test_a_quantile_and_a_ridge_are_scikit_learns_and_raise_no_warning(client, frame):
    X = frame[["a", "b"]]
    found = client.regression(X, frame.y, quantile=0.83, intercept=True)
    peer = QuantileRegressor(quantile=0.83, alpha=0).fit(X, frame.y)
    assert found.coefficients == pytest.approx([peer.intercept_, *peer.coef_])
    assert (found.params["p"], found.r_squared, found.standard_errors) == (1, None, None)
    found = client.regression(X, frame[["y", "w"]], ridge=2, intercept=True, residuals=True)
    peer = Ridge(2).fit(X, frame[["y", "w"]])
    assert found.coefficients[1:] == pytest.approx(peer.coef_.T)
    assert found.residuals == pytest.approx(frame[["y", "w"]].to_numpy() - peer.predict(X))
    assert (found.target_names, list(found.undefined)) == (["y", "w"], ["standard_errors"])


def test_robust_errors_that_do_not_exist_are_warned_of_with_the_row(client, frame):
    with pytest.warns(UserWarning, match=r"leverage 1.*row 5 \(r5\)"):
        found = client.regression(frame.assign(c=np.arange(60) == 5), "y", errors="robust")
    assert found.standard_errors is None


@pytest.mark.parametrize("name", ["target", "weights"])
def test_row_labels_that_disagree_are_warned_of(client, frame, name):
    given = {"target": frame.y, "weights": frame.w}
    given[name] = given[name][::-1]
    with pytest.warns(UserWarning, match=f"labels of the {name} disagree.*'r59'.*'r0'"):
        client.regression(frame[["a", "b"]], **given)
    plain = frame.reset_index(drop=True)
    with pytest.warns(UserWarning, match=f"labels of the {name} disagree"):
        client.regression(plain[["a", "b"]], **{"target": plain.y, name: plain.w[::-1]})


@pytest.mark.parametrize("p", [1, 2])
def test_a_coreset_goes_straight_in(client, rng, p):
    A = rng.standard_t(3, (3000, 4))
    core = client.coreset(A, "regression", p=p, size=300)
    x = client.regression(core.ref("points"), -1, p=p, weights=core.ref("weights")).coefficients
    assert x == pytest.approx(
        client.regression(core.points, -1, p=p, weights=core.weights).coefficients
    )
    cost = np.linalg.norm(A[:, -1] - A[:, :-1] @ x, p)
    assert cost <= 1.05 * client.regression(A, -1, p=p).residual_norm


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quantile": 0.9, "p": 2}, "quantile needs p = 1"),
        ({"quantile": 1}, "quantile"),
        ({"ridge": 1, "p": 1}, "ridge needs p = 2"),
        ({"ridge": -1}, "ridge"),
        ({"errors": "robust", "quantile": 0.5}, "'robust' needs p = 2"),
        ({"weights": "y"}, "the same column"),
        ({"weights": "z"}, "No column is named 'z'"),
        ({"weights": np.ones(59)}, "weights has 59 rows"),
        ({"weights": np.where(np.arange(60) == 3, -1, 1)}, "row 3"),
    ],
)
def test_bad_options_are_refused_with_their_cause(client, frame, options, cause):
    with pytest.raises(SketchdError, match=cause):
        client.regression(frame, "y", **options)
