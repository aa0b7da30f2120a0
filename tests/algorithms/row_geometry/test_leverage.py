import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.row_geometry import leverage
from tests import chance
from tests.matrices import conditioned, public_matrix
from tests.oracles import oracle_of


def householder(A):
    return np.linalg.norm(np.linalg.qr(A)[0], axis=1) ** 2


@pytest.mark.parametrize("condition", [1, 1e2, 1e5, 1e10])
def test_exact_scores_match_householder_qr(rng, condition):
    A = conditioned(rng, (3000, 30), condition)
    found = leverage(StoredMatrix.of(A[:1000], A[1000:]), rng=rng)
    # Householder's own scores are off by about ε times the condition number.
    np.testing.assert_allclose(found.scores, householder(A), rtol=1e-11 + 1e-15 * condition)
    assert found.rank == 30


@pytest.mark.parametrize("name", ["illc1033", "well1850"])
def test_exact_scores_of_public_sparse_matrices(rng, name):
    A = public_matrix(name)
    found = leverage(StoredMatrix.of(A), rng=rng)
    np.testing.assert_allclose(found.scores, householder(A.toarray()), atol=1e-10)


@pytest.mark.parametrize(
    ("A", "scores"),
    [
        (np.array([[1, 1], [2, 2], [3, 3]]), np.array([1, 4, 9]) / 14),
        (np.zeros((2, 2)), [0, 0]),
        (np.diag(np.float32([1e6, 1, 1e-3])), [1, 1, 1]),
        (np.array([[1e200, 0], [1e200, 0], [0, 1e-200]]), [0.5, 0.5, 1]),
        (np.array([[1], [1j]]), [0.5, 0.5]),
        (np.array([[1, 2, 3], [2, 4, 6]]) * 1e200, [0.2, 0.8]),
        (np.ones((1, 4)), [1]),
        (sp.coo_array(([5], ([2], [9])), shape=(65_536, 65_536)), np.arange(65_536) == 2),
    ],
)
def test_awkward_matrices(rng, A, scores):
    for method, tolerance in (("exact", 1e-12), ("adaptive", 0.1)):
        found = leverage(StoredMatrix.of(A), method=method, rng=rng)
        np.testing.assert_allclose(found.scores, scores, atol=tolerance)
        assert found.rank == round(sum(scores))


def test_a_dependency_that_holds_only_to_float32_counts_as_one(rng):
    A = rng.standard_normal((500, 3)).astype(np.float32)
    assert leverage(StoredMatrix.of(np.column_stack([A, A.sum(axis=1)])), rng=rng).rank == 3


@settings(max_examples=60)
@given(st.integers(1, 40), st.integers(1, 12), st.integers(1, 12), st.booleans(), st.booleans())
def test_scores_depend_only_on_the_column_space(n, rank, d, sparse, is_complex):
    rng, rank = chance.generator([n, rank, d]), min(n, rank, d)
    basis = gaussian(rng, (n, rank), complex if is_complex else float)
    A = basis @ rng.standard_normal((rank, d)) * 10.0 ** rng.integers(-40 * (n >= d), 2, d)
    found = leverage(StoredMatrix.of(sp.csr_array(A) if sparse else A), rng=rng)
    assert found.rank == rank
    np.testing.assert_allclose(found.scores, householder(basis), atol=1e-9)


@pytest.mark.parametrize("method", ["adaptive", "jl"])
@pytest.mark.parametrize("make", [StoredMatrix.of, oracle_of])
@pytest.mark.parametrize("dtype", [float, complex])
def test_estimates_are_unbiased_and_covered_by_their_standard_errors(rng, method, make, dtype):
    A = gaussian(rng, (600, 40), dtype) @ conditioned(rng, (50, 40), 1e6).T
    truth = np.linalg.norm(np.linalg.svd(A, full_matrices=False)[0][:, :40], axis=1) ** 2
    budget = 300 if make is oracle_of else 120
    runs = [leverage(make(A), method=method, max_products=budget, rng=rng) for _ in range(20)]
    errors = np.array([run.scores for run in runs]) - truth
    assert {run.rank for run in runs} == {40}
    assert 0.92 < np.mean(abs(errors) <= 2 * np.array([run.standard_errors for run in runs])) < 0.98
    chance.assert_mean_within(errors.sum(axis=1), 0, 0)


@pytest.mark.parametrize("method", ["exact", "jl"])
def test_a_stack_has_the_rounding_of_its_coarsest_part(rng, method):
    A = rng.standard_normal((5000, 6))
    A[:, 5] = A[:, 0] / 3 + A[:, 1] / 7
    stack = StoredMatrix.of(A[1:].astype(np.float32), A[:1])
    assert leverage(stack, method=method, rng=rng).rank == 5
