from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression import least_squares, sketch_and_solve
from tests import chance
from tests.matrices import conditioned, public_matrix


def true_solution(A, b):
    """The normal equations in 80 digits. The planted solution is off by the rounding of b."""
    with localcontext(prec=80):
        M = np.vectorize(Decimal)(np.hstack([A, b]))
        system = M[:, :-1].T @ M
        for i, row in enumerate(system):
            row /= row[i]
            others = np.arange(len(system)) != i
            system[others] -= np.outer(system[others, i], row)
    return system[:, -1:].astype(float)


@pytest.mark.parametrize("name", ["illc1033", "well1850"])
def test_it_matches_lapack_on_public_problems(rng, name):
    A, b = public_matrix(name), public_matrix(f"{name}_rhs1").toarray()
    x = scipy.linalg.lstsq(A.toarray(), b)[0]
    fit = least_squares(StoredMatrix.of(A), b, rng=rng)
    assert np.linalg.norm(fit.coefficients - x) <= 1e-11 * np.linalg.norm(x)
    assert fit.residual_norms == pytest.approx(np.linalg.norm(A @ x - b), rel=1e-11)
    assert fit.gap < 1e-12


@pytest.mark.parametrize("condition", [1, 1e4, 1e7, 1e10])
@pytest.mark.parametrize("residual", [0, 1e-6, 1])
def test_it_is_as_close_to_the_true_solution_as_lapack(rng, condition, residual):
    ours, lapacks = [], []
    for _ in range(5):
        A = conditioned(rng, (1000, 8), condition)
        noise = np.linalg.qr(np.hstack([A, rng.standard_normal((1000, 1))]))[0][:, -1:]
        b = A @ rng.standard_normal((8, 1)) + residual * noise
        x = true_solution(A, b)
        fit = least_squares(StoredMatrix.of(A), b, rng=rng)
        ours.append(np.linalg.norm(fit.coefficients - x))
        lapacks.append(np.linalg.norm(scipy.linalg.lstsq(A, b)[0] - x))
        assert fit.residual_norms == pytest.approx(residual, rel=1e-9, abs=1e-14)
    assert np.median(ours) <= 5 * np.median(lapacks)


@settings(max_examples=60)
@given(st.integers(1, 25), st.integers(1, 8), st.integers(0, 8), st.booleans(), st.booleans())
def test_any_rank_gets_the_minimum_norm_solution(n, d, rank, sparse, is_complex):
    rng, dtype = chance.generator([n, d, rank]), complex if is_complex else float
    A = gaussian(rng, (n, rank), dtype) @ rng.standard_normal((rank, d)) * rng.integers(0, 30, d)
    B = gaussian(rng, (n, 2), complex)
    fit = least_squares(StoredMatrix.of(sp.csr_array(A) if sparse else A), B, rng=rng)
    np.testing.assert_allclose(fit.coefficients, np.linalg.pinv(A, 1e-12) @ B, rtol=1e-7, atol=1e-9)
    assert bool(fit.warnings) == (np.linalg.matrix_rank(A) < d)


@pytest.mark.parametrize(
    "solve", [least_squares, lambda *a, rng: sketch_and_solve(*a, epsilon=0.1, rng=rng)]
)
@pytest.mark.parametrize("units", [(1e10, 1e10, 1e-10), (1e200, 1e200, 1e150), (1e-200, 1e-200, 1)])
def test_duplicate_columns_share_their_weight_in_any_units(rng, solve, units):
    u, v = rng.standard_normal((2, 50))
    A, b = np.column_stack([u, u, v]) * units, (2 * u + v)[:, None]
    fit = solve(StoredMatrix.of(A), b, rng=rng)
    np.testing.assert_allclose(fit.coefficients[:, 0] * units, [1, 1, 1])


@pytest.mark.parametrize("epsilon", [0.02, 0.3])
@pytest.mark.parametrize("d", [1, 30])
def test_sketch_and_solve_keeps_its_promise_where_a_few_rows_are_everything(rng, epsilon, d):
    A = np.vstack([1e4 * np.eye(d), rng.standard_normal((3000, d))])
    b = rng.standard_cauchy((len(A), 1))
    least = np.sqrt(np.linalg.lstsq(A, b)[1][0])
    fits = [sketch_and_solve(StoredMatrix.of(A), b, epsilon=epsilon, rng=rng) for _ in range(60)]
    norms = np.array([np.linalg.norm(A @ fit.coefficients - b) for fit in fits])
    np.testing.assert_allclose([fit.residual_norms[0] for fit in fits], norms)
    assert np.count_nonzero(norms > (1 + epsilon) * least) <= 3  # Of 0.6 expected at most.
    assert norms.max() > (1 + epsilon / 20) * least
    true_gap = np.mean(1 - least / norms)
    assert true_gap / 2 < np.mean([fit.gap for fit in fits]) < 3 * true_gap
