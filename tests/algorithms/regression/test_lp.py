from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression import column_regression, lp_regression, sampled_regression
from tests import chance
from tests.data import public_file


def least_cost(A, b, p):
    """min ‖Ax − b‖ₚᵖ, by HiGHS on the dual or by SciPy's minimisers."""
    if p == 1:
        return -linprog(-b, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=(-1, 1)).fun
    x = np.linalg.lstsq(A, b)[0]
    for method in ("BFGS", "Nelder-Mead", "Nelder-Mead"):  # BFGS alone stalls near p = 1.
        x = minimize(lambda x: np.linalg.norm(A @ x - b, p), x, method=method, tol=1e-12).x
    return np.linalg.norm(A @ x - b, p) ** p


def fit(A, b, p):
    return lp_regression(StoredMatrix.of(A), b[:, None], p, rng=chance.generator(0))


@pytest.mark.parametrize("p", [1, 1.001, 1.3, 1.99, 2.01, 3, 10, 60])
def test_the_optimum_matches_an_independent_solver(rng, p):
    A, b = rng.standard_t(2, (300, 4)), rng.standard_t(2, 300)
    found, reference = fit(A, b, p), least_cost(A, b, p) ** (1 / p)
    [residual] = found.residual_norms
    assert residual == pytest.approx(np.linalg.norm(A @ found.coefficients[:, 0] - b, p), rel=1e-12)
    assert residual * (1 - found.gap) <= reference * (1 + 1e-13)
    assert residual == pytest.approx(reference, rel=1e-6)
    assert found.gap < 1e-9


def test_l1_matches_highs_on_a_public_table():
    table = np.loadtxt(public_file("tables/magic04.data"), delimiter=",", usecols=range(10))
    A, b = table[:, 1:], table[:, 0]
    assert fit(A, b, 1).residual_norms[0] == pytest.approx(least_cost(A, b, 1), rel=1e-9)


def test_a_gross_outlier_does_not_blur_the_median():
    b = np.append(np.arange(100.0), 1e10)
    assert fit(np.ones((101, 1)), b, 1).coefficients[0, 0] == pytest.approx(50, abs=1e-4)


@pytest.mark.parametrize("p", [1, 1.5, 3, 8])
def test_rows_of_zeros_may_hold_the_whole_residual(p):
    found = fit(np.array([[1.0], [0.0], [0.0]]), np.array([2.0, 1.0, -1.0]), p)
    assert found.coefficients[0, 0] == pytest.approx(2)
    assert found.residual_norms[0] == pytest.approx(2 ** (1 / p))


@pytest.mark.parametrize("p", [3, 8])
def test_a_system_that_one_newton_step_solves_exactly(p):
    """Least squares leaves a few roundings of residual in some of these, and then none is left."""
    A = np.array([[1.0, -1, -1], [-1, 1, 0], [0, -1, -1]])
    for b in product([-1.0, 0, 1], repeat=3):
        np.testing.assert_allclose(A @ fit(A, np.array(b), p).coefficients[:, 0], b, atol=1e-14)


@settings(max_examples=120)
@given(
    st.integers(1, 30),
    st.integers(1, 6),
    st.sampled_from([1, 1.1, 1.5, 3, 8]),
    st.sampled_from([1, 1e200, 1e-200]),
    st.integers(0, 9),
)
def test_degenerate_integer_problems_close_their_gap(n, d, p, scale, seed):
    table = chance.generator([n, d, seed]).integers(-1, 2, (n, d + 1)).astype(float)
    A, b = table[:, :-1], table[:, -1]
    found = fit(sp.csr_array(A * scale), b * scale, p)
    assert found.gap < 1e-7
    if p == 1:
        assert found.residual_norms[0] / scale == pytest.approx(least_cost(A, b, 1), abs=1e-7)


@pytest.mark.parametrize("p", [1, 1.5, 3])
def test_a_sample_comes_within_epsilon(rng, p):
    gaps = []
    for _ in range(25):
        A, B = rng.standard_cauchy((20_000, 4)), rng.standard_t(2, (20_000, 1))
        least = fit(A, B[:, 0], p).residual_norms[0]
        found = sampled_regression(StoredMatrix.of(A), B, p, epsilon=0.05, rng=rng)
        assert found.size < 4000
        assert least * (1 - 1e-12) <= found.residual_norms[0] <= 1.05 * least
        assert found.residual_norms[0] == pytest.approx(
            np.linalg.norm((A @ found.coefficients - B)[:, 0], p)
        )
        gaps.append((1 - least / found.residual_norms[0], found.gap))
    # Two samples give the gap only roughly. At p = 1, half of these fits are the optimal vertex.
    true, estimated = np.transpose(gaps)
    chance.assert_rare(estimated < true / 3, 0.15)
    chance.assert_rare((estimated > 10 * true) & (true > 1e-12), 0.15)


@pytest.mark.parametrize("p", [1, 1.5, 2, 4])
def test_column_costs_match_a_regression_for_each_column(rng, p):
    free = rng.standard_normal((60, 4)) * [1, 100, 1, 0.01]
    A = np.column_stack([free, 2 * free[:, 2], np.zeros(60)])
    expected = [least_cost(np.delete(free, i, 1) / 10, free[:, i], p) for i in range(4)]
    found = column_regression(StoredMatrix.of(A), p, rng=rng)
    np.testing.assert_allclose(found.costs, [*expected[:2], 0, expected[3], 0, 0], rtol=1e-5)


def test_column_costs_of_a_wide_matrix(rng):
    found = column_regression(StoredMatrix.of(np.array([[1, 2, 0], [0, 0, 3]])), 3, rng=rng)
    np.testing.assert_allclose(found.costs, [0, 0, 27])


def test_a_target_that_is_mostly_fitted_exactly_takes_few_steps(rng):
    A, b = sp.random_array((3000, 8), density=0.2, rng=rng), rng.standard_normal((3000, 1))
    b[rng.random(3000) < 0.8] = 0
    stages = []
    found = lp_regression(StoredMatrix.of(A), b, 1, rng=rng, progress=lambda _, s: stages.append(s))
    assert found.residual_norms[0] == pytest.approx(np.abs(b).sum(), rel=1e-9)
    assert stages.count("closing the duality gap") <= 20
