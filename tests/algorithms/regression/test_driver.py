"""Weights, ridges, quantiles and the figures of a fit, against statsmodels, scikit-learn, HiGHS."""

import numpy as np
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from scipy.optimize import linprog
from sklearn.linear_model import Ridge

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.driver import RegressionProblem, regress
from sketchd_algorithms.runtime.errors import InputError, ResultWarning
from tests.lp_references import TOTALS, table

FORMS = [np.asarray, sp.csr_array]


def fitted(A, target, *, robust=False, **options):
    target = target if isinstance(target, int) else target.reshape(A.shape[0], -1)
    problem = RegressionProblem(StoredMatrix.of(A), target, **{"intercept": True} | options)
    return regress(problem, robust=robust, rng=np.random.default_rng(0))


def noisy(rng, n, d):
    X = rng.standard_normal((n, d)) + rng.standard_normal(d)
    return X, X @ rng.standard_normal(d) + 3 + rng.standard_normal(n) * (1 + abs(X[:, 0]))


def assert_agrees(found, X, y, *, weights=None, robust=False, intercept=True, rtol=1e-8, k=0):
    design = np.column_stack([np.ones(len(X)), X]) if intercept else X
    model = sm.WLS(y, design, weights=1.0 if weights is None else weights)
    peer = model.fit(cov_type="HC3" if robust else "nonrobust")
    assert found.standard_errors[:, k] == pytest.approx(peer.bse, rel=rtol)
    assert (abs(found.fit.coefficients[:, k] - peer.params) <= rtol * peer.bse).all()
    assert found.fit.residual_norms[k] == pytest.approx(peer.ssr**0.5, rel=rtol)
    own = found.r_squared if found.target_r_squared is None else found.target_r_squared[k]
    assert own == pytest.approx(peer.rsquared, rel=rtol)
    assert not found.undefined


@pytest.mark.parametrize("name", TOTALS)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_public_tables_agree_with_statsmodels(rng, name, form, robust, weighted):
    T = table(name)
    options = {"weights": rng.lognormal(3, 1, len(T)) if weighted else None, "robust": robust}
    for intercept in (False, True):
        found = fitted(form(T), T.shape[1] - 1, intercept=intercept, **options)
        assert_agrees(found, T[:, :-1], T[:, -1], intercept=intercept, rtol=1e-7, **options)


@pytest.mark.parametrize("n", [50, 6000])
@pytest.mark.parametrize("design", ["intercept", "none", "own constant"])
def test_a_summary_gives_the_figures_that_the_rows_do(rng, n, design):
    X, y = noisy(rng, n, 4)
    X[:, 2] = 2.5 if design == "own constant" else X[:, 2]
    Y, options = np.column_stack([y, X[:, 0] ** 2]), {"intercept": design == "intercept"}
    found = fitted(np.column_stack([X, y]), 4, **options)
    assert (found.fit.space is None) == (n > 50)
    assert_agrees(found, X, y, **options)
    for robust in (False, True):
        for k in range(2):
            found = fitted(X, Y, robust=robust, **options)
            assert_agrees(found, X, Y[:, k], k=k, robust=robust, **options)


def test_classical_errors_and_r_squared_take_no_pass_beyond_the_summary(rng, monkeypatch):
    passes, original = [], StoredMatrix.map_blocks
    monkeypatch.setattr(
        StoredMatrix, "map_blocks", lambda *a, **k: passes.append(1) or original(*a, **k)
    )
    found = fitted(np.column_stack(noisy(rng, 6000, 4)), 4)
    assert (len(passes), found.undefined) == (1, {})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("robust", [False, True])
def test_offsets_and_a_fill_value_of_no_weight_change_no_slope_or_error(rng, form, robust):
    X, y = (np.round(8 * values) for values in noisy(rng, 300, 3))
    weights = np.append(0, rng.random(299) + 0.1)
    plain = fitted(X[1:], y[1:], weights=weights[1:], robust=robust)
    X[:, 1] += 2.0**36
    X[0] = y[0] = 1e300
    found = fitted(form(X), y + 2.0**36, weights=weights, robust=robust)
    assert found.fit.coefficients[1:] == pytest.approx(plain.fit.coefficients[1:], rel=1e-9)
    assert found.standard_errors[1:] == pytest.approx(plain.standard_errors[1:], rel=1e-6)
    assert found.r_squared == pytest.approx(plain.r_squared, rel=1e-9)


def test_a_fill_value_settles_its_own_coefficient_and_leaves_the_other_errors(rng):
    X, y = noisy(rng, 200, 3)
    X[7, 2], weights = 1e30, np.append(0, rng.random(199) + 0.1)
    rest = np.delete(np.arange(200), [0, 7])
    peer = sm.WLS(y[rest], sm.add_constant(X[rest, :2]), weights=weights[rest]).fit()
    assert fitted(X, y, weights=weights).standard_errors[:3, 0] == pytest.approx(peer.bse, rel=1e-9)
    assert fitted(X, y, weights=weights, robust=True).undefined["standard_errors"].rows == [7]


def test_a_warning_numbers_its_rows_as_if_none_were_left_out(rng):
    X, y = noisy(rng, 200, 3)
    X[7] = y[7] = 9.96921e36
    with pytest.warns(ResultWarning, match="Look at row 7"):
        fitted(X, y, weights=np.append([0, 0], rng.random(198) + 0.1))


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.5}, {"ridge": 2.0}])
def test_weights_keep_an_exact_dependence_exact(rng, options, recwarn):
    X, weights = rng.integers(0, 99, (400, 3)).astype(np.float32), rng.random(400)
    X[:, 2] = X[:, 0] + X[:, 1]
    found = fitted(X, rng.random(400), weights=weights, **options)
    assert (found.fit.rank, len(recwarn)) == (4 if "ridge" in options else 3, 0)


@pytest.mark.parametrize("options", [{}, {"ridge": 2.0}, {"p": 1, "quantile": 0.7}])
def test_a_stack_of_dense_and_sparse_parts_takes_weights(rng, options):
    T, weights = np.column_stack(noisy(rng, 90, 3)), rng.integers(0, 3, 90)
    stack = StoredMatrix.of(T[:40], sp.csr_array(T[40:]))
    found = regress(RegressionProblem(stack, 3, weights=weights, **options), rng=rng).fit
    repeated = fitted(np.repeat(T, weights, axis=0), 3, intercept=False, **options).fit
    assert found.coefficients == pytest.approx(repeated.coefficients)


def test_complex_data_has_the_errors_of_the_textbook(rng):
    X, y = (values + 1j * rng.standard_normal(values.shape) for values in noisy(rng, 80, 3))
    w = rng.random(80)
    M, b = X * w[:, None] ** 0.5, y * w**0.5
    inverse = np.linalg.pinv(M)
    r, h = b - M @ inverse @ b, np.diag(M @ inverse).real
    for robust, noise in ((False, np.linalg.norm(r) / 77**0.5), (True, abs(r) / (1 - h))):
        found = fitted(X, y, weights=w, intercept=False, robust=robust).standard_errors
        assert found[:, 0] == pytest.approx(np.linalg.norm(inverse * noise, axis=1))


@pytest.mark.parametrize("shape", ["wine", (6000, 5), (20, 60), (20, 1200)], ids=str)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weighted", [False, True])
def test_a_ridge_agrees_with_scikit_learn(rng, shape, form, weighted):
    T = table(shape) if shape == "wine" else np.column_stack(noisy(rng, *shape))
    X, y, weights = T[:, :-1], T[:, -1], 5 * rng.random(len(T)) if weighted else None
    for intercept, ridge in ((True, 30.0), (False, 0.5)):
        found = fitted(form(T), X.shape[1], ridge=ridge, weights=weights, intercept=intercept)
        peer = Ridge(ridge, fit_intercept=intercept, solver="svd").fit(X, y, weights)
        x = np.append([peer.intercept_] * intercept, peer.coef_)
        assert np.linalg.norm(found.fit.coefficients[:, 0] - x) <= 1e-9 * np.linalg.norm(x)
        squares = (y - peer.predict(X)) ** 2 @ (weights if weighted else np.ones(len(y)))
        assert found.fit.residual_norms[0] == pytest.approx(squares**0.5, rel=1e-7)
        assert not intercept or found.r_squared == pytest.approx(peer.score(X, y, weights))
        assert not found.fit.warnings


@pytest.mark.parametrize("shape", [(6000, 4), (100, 4), (20, 1200)], ids=str)
def test_an_offset_changes_no_slope_of_a_ridge(rng, shape):
    X, y = (np.round(8 * values) for values in noisy(rng, *shape))
    plain, shifted = (fitted(X + c, y + c, ridge=1e3).fit.coefficients[1:] for c in (0, 2.0**30))
    assert np.linalg.norm(shifted - plain) <= 1e-8 * np.linalg.norm(plain)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ridge", [0, 3000.0])
def test_a_sketch_is_within_epsilon_of_the_weighted_and_penalised_optimum(rng, form, ridge):
    X, y = noisy(rng, 4000, 4)
    weights = np.where(X[:, 1] > X[:, 1].mean() + 1, 5, 0.01)
    y += 20 * (weights > 1)

    def objective(**options):
        x = fitted(form(X), y, **options).fit.coefficients[:, 0]
        return (weights @ (y - x[0] - X @ x[1:]) ** 2 + ridge * x[1:] @ x[1:]) ** 0.5

    best = objective(weights=weights, ridge=ridge)
    assert best < objective(weights=weights, ridge=ridge, epsilon=0.05) < 1.05 * best
    assert objective(epsilon=0.05) > 1.2 * best


@pytest.mark.parametrize("name", TOTALS)
@pytest.mark.parametrize("quantile", [0.1, 0.25, 0.5, 0.75, 0.9])
def test_quantiles_reach_the_optimum_of_highs(rng, name, quantile):
    T = table(name)
    w = rng.random(len(T)) if quantile in (0.25, 0.9) else np.ones(len(T))
    M, y = np.column_stack([np.ones(len(T)), T[:, :-1]]), T[:, -1]
    bounds = np.outer(w, [quantile - 1, quantile])
    least = -linprog(-y, A_eq=M.T, b_eq=np.zeros(M.shape[1]), bounds=bounds).fun
    found = fitted(T, T.shape[1] - 1, p=1, quantile=quantile, weights=w).fit
    r = y - M @ found.coefficients[:, 0]
    assert w @ np.maximum(quantile * r, (quantile - 1) * r) == pytest.approx(least, rel=1e-8)
    assert found.residual_norms[0] == pytest.approx(2 * least, rel=1e-8)


def test_each_undefined_figure_has_its_reason(rng):
    X, y = noisy(rng, 30, 3)
    cases = [
        ("dependent", fitted(X[:, [0, 1, 1]], y)),
        ("spare rows", fitted(X[:4], y[:4])),
        ("spare rows", fitted(X, y, weights=np.arange(30) < 4)),
        ("ridge", fitted(X, y, ridge=1.0)),
        ("sketch", fitted(X, y, epsilon=0.5)),
        ("leverage 1", fitted(np.column_stack([X, np.eye(30, 1)]), y, robust=True)),
    ]
    for word, found in cases:
        assert (found.standard_errors, list(found.undefined)) == (None, ["standard_errors"])
        assert word in str(found.undefined["standard_errors"])
    flat = fitted(X, np.full(30, 0.1), weights=rng.random(30))
    assert flat.r_squared is None
    assert "constant" in str(flat.undefined["r_squared"])
    assert set(fitted(X, y, p=1).undefined) == {"standard_errors", "r_squared"}
    with pytest.raises(InputError, match="needs p = 2"):
        fitted(X, y, p=1, ridge=1.0)
