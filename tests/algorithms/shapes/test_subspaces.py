import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import subspace_angles

from sketchd_algorithms.coresets.subspace_coreset import subspace_coreset
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.shape_fitting.robust_subspace import robust_subspace
from tests import chance


def distances(A, V):
    return np.linalg.norm(A - A @ V @ V.T, axis=1)


def planted(rng, n, d, k):
    """Points near a subspace, and 3% of outliers ten times as far out along another."""
    V = np.linalg.qr(rng.standard_normal((d, 2 * k)))[0]
    A = rng.standard_normal((n, k)) @ V[:, :k].T + 0.01 * rng.standard_normal((n, d))
    A[: 3 * n // 100] = 10 * rng.standard_normal((3 * n // 100, k)) @ V[:, k:].T
    return A, V[:, :k]


@pytest.mark.parametrize(("n", "layout"), [(600, sp.csr_array), (12_000, np.asarray)])
def test_a_planted_subspace_is_recovered_under_outliers_that_mislead_pca(rng, n, layout):
    A, V = planted(rng, n, 30, 3)
    found = robust_subspace(StoredMatrix.of(layout(A)), k=3, rng=rng)
    assert subspace_angles(np.linalg.svd(A, full_matrices=False)[2][:3].T, V).max() > 1
    assert subspace_angles(found.basis, V).max() < 0.01
    np.testing.assert_allclose(found.distances, distances(A, found.basis), rtol=1e-9)
    assert found.cost <= distances(A, V).sum()
    assert found.coreset_error < 0.02


@settings(max_examples=40)
@given(
    st.integers(1, 40),
    st.integers(1, 6),
    st.integers(0, 6),
    st.integers(1, 6),
    st.sampled_from([1, 1e200, 1e-200]),
)
def test_points_that_fit_in_the_subspace_cost_nothing(n, d, rank, k, scale):
    rng, k = chance.generator([n, d, rank]), min(k, d)
    A = rng.integers(-2, 3, (n, min(rank, k))) @ rng.standard_normal((min(rank, k), d))
    found = robust_subspace(StoredMatrix.of(A * scale), k=k, size=20, rng=rng)
    np.testing.assert_allclose(found.basis.T @ found.basis, np.eye(k), atol=1e-12)
    assert found.cost / scale < 1e-8
    assert subspace_coreset(StoredMatrix.of(A * scale), k=k, size=20, rng=rng).weights.min() > 0


def test_a_coreset_keeps_the_cost_of_subspaces_that_it_never_saw(rng):
    A, V = planted(rng, 10_000, 25, 2)
    A[:5] *= 300
    found = subspace_coreset(StoredMatrix.of(A), k=2, size=400, rng=rng)
    bases = [V, *(np.linalg.qr(A[rng.choice(len(A), 2)].T)[0] for _ in range(20))]

    def worst(rows, weights):
        return max(abs(weights @ distances(A[rows], V) / distances(A, V).sum() - 1) for V in bases)

    assert len(found.indices) == 400
    assert worst(found.indices, found.weights) < min(0.05, 3 * found.distortion)
    assert worst(rng.choice(len(A), 400), np.full(400, 25)) > 0.1


def test_distortion_covers_subspaces_fitted_on_the_coreset(rng):
    A = rng.standard_normal((1000, 300))
    found = subspace_coreset(StoredMatrix.of(A), k=5, epsilon=0.02, rng=rng)
    points, weights = A[found.indices], found.weights
    principal = np.linalg.svd(points * np.sqrt(weights)[:, None], full_matrices=False)[2][:5].T
    for V in (np.linalg.qr(points[:5].T)[0], principal):
        error = abs(weights @ distances(points, V) / distances(A, V).sum() - 1)
        assert error <= 1.1 * found.distortion + 1e-12
    assert found.distortion <= 0.02


def test_the_reduced_dimension_follows_epsilon_and_the_method_says_if_there_was_none(rng):
    A = StoredMatrix.of(rng.standard_normal((200, 15)))
    methods = [subspace_coreset(A, k=2, epsilon=e, rng=rng).method for e in (0.1, 0.01)]
    assert methods == ["reduced", "lewis"]


def test_a_huge_sparse_shape_works(rng):
    A = sp.coo_array(([5.0], ([2], [9])), shape=(65_536, 65_536))
    found = robust_subspace(StoredMatrix.of(A), k=1, rng=rng)
    assert (abs(found.basis[9, 0]), found.cost) == pytest.approx((1, 0))
