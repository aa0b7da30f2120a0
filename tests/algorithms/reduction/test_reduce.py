"""`reduce`, against distances computed directly."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction import reduce
from sketchd_algorithms.reduction.group_sampling import GroupSampler
from sketchd_algorithms.reduction.row_sampling import RowSampler
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.shapes.subspace_projection import project
from tests import chance

both_methods = pytest.mark.parametrize("method", ["sparse", "dense"])


def run(*parts, seed=0, **options):
    return reduce(StoredMatrix.of(*parts), rng=chance.generator(seed), **options)


def clusters(rng, n=1500, d=200, k=3):
    centers = 10 * rng.standard_normal((k, d))
    return centers[rng.integers(k, size=n)] + rng.standard_cauchy((n, d)), centers


def cost_error(A, B, centers):
    near = A @ B @ B.T
    reduced = np.hypot(cdist(near, centers).min(axis=1), np.linalg.norm(A - near, axis=1))
    return abs(reduced.sum() / cdist(A, centers).min(axis=1).sum() - 1)


def assert_consistent(A, result, dimension, scale=1.0):
    B, noise = result.basis, 1e-11 * np.abs(A).max()
    np.testing.assert_allclose(B.T @ B, np.eye(dimension), atol=1e-12)
    np.testing.assert_allclose(result.coordinates / scale, A @ B, atol=noise)
    distances = np.linalg.norm(A - A @ B @ B.T, axis=1)
    np.testing.assert_allclose(result.residuals / scale, distances, atol=noise)
    assert np.isfinite(result.distortion)


@both_methods
@pytest.mark.parametrize("offset", [0, 1e9])
def test_costs_survive_noise_that_misleads_the_svd(rng, method, offset):
    A, centers = (points + offset for points in clusters(rng))
    result = run(A, k=3, dimension=10, method=method, measure=False)
    svd = np.linalg.svd(A, full_matrices=False)[2][:10].T
    assert cost_error(A, result.basis, centers) < 0.01 < cost_error(A, svd, centers)


@both_methods
@pytest.mark.parametrize("refine", [False, True])
def test_rare_directions_among_repeated_rows_are_found(rng, method, refine):
    A = rng.standard_normal((6, 60))[np.r_[np.zeros(900, int), 1:6]]
    parts = A[:400], sp.csr_array(A[400:])
    result = run(*parts, k=2, dimension=6, method=method, refine=refine, measure=False)
    assert result.residuals.max() < 1e-10


@both_methods
def test_draws_follow_distance(rng, method):
    """Row 77 has a third of the ℓ1 sensitivity, and Lewis weights make it certain in six draws.

    Algorithm 5 knows sensitivities only to the distortion of its ℓ1 embedding, which leaves that
    row about 7%. So it takes k^3.5 draws, and Theorem D.1 has them succeed nine times in ten.
    """
    missed, quiet = [], lambda *_: None
    for _ in range(100):
        A = rng.standard_normal((600, 5))
        A[77] *= 1e6
        if method == "sparse":
            sampler, count = RowSampler(StoredMatrix.of(A), rng), 6
        else:
            sampler, count = GroupSampler(StoredMatrix.of(A), 3, rng, quiet), round(3**3.5)
        best, rows = sampler.by_length([9 * np.eye(5), np.eye(5)], 1, quiet)
        [draw] = sampler.by_sensitivity(np.eye(5)[:, :3], count, 1, quiet)
        assert best == 1
        missed.append((list(rows) != [77], 77 not in draw.rows))
    by_length, by_sensitivity = np.transpose(missed)
    chance.assert_rare(by_length, 1e-3)  # The other rows have 0.06% of the length.
    chance.assert_rare(by_sensitivity, 1e-3 if method == "sparse" else 0.1)


@both_methods
def test_a_draw_is_an_l1_embedding(rng, method):
    """Each of the first rows holds a direction alone, so a draw that misses one fails."""

    def fails(count=None):
        A, quiet = rng.standard_normal((1500, 7)), lambda *_: None
        A[:6] *= 1e5
        M = StoredMatrix.of(A)
        sampler = RowSampler(M, rng) if method == "sparse" else GroupSampler(M, 7, rng, quiet)
        [draw] = sampler.by_sensitivity(np.eye(7), count or sampler.embedding_rows(7), 1, quiet)
        images = np.abs(A @ np.c_[np.linalg.inv(A[:7]), rng.standard_normal((7, 20))])
        return np.abs(draw.weights @ images[draw.rows] / images.sum(axis=0) - 1).max() > 0.5

    chance.assert_rare([fails() for _ in range(30)], 0.1)
    assert fails(5)


def svd_residuals(A, dimension):
    V = np.linalg.eigh(A.T @ A)[1][:, -dimension:]
    return np.linalg.norm(A - A @ V @ V.T, axis=1).sum()


@pytest.mark.parametrize(("far", "size"), [(12, 2), (18, 3), (0, 0)])
def test_far_rows_cost_no_more_than_under_the_svd(rng, far, size):
    A = rng.standard_normal((1500, 200)) / np.arange(1, 201)
    A[:far] += size * rng.standard_normal((far, 200))
    result = run(A, k=5, dimension=20, measure=False)
    assert result.residuals.sum() <= svd_residuals(A, 20)


@pytest.mark.parametrize("clustered", [False, True])
def test_only_shared_directions_may_cost_more_than_the_svd_and_the_ratio_says_so(rng, clustered):
    A = clusters(rng, 800, 100)[0] if clustered else rng.standard_cauchy((800, 100))
    result = run(A, k=3, dimension=10, measure=False)
    assert result.svd_ratio == pytest.approx(
        result.residuals.sum() / svd_residuals(A, 10), rel=1e-3
    )
    assert result.svd_ratio <= (1.1 if clustered else 1)


@both_methods
def test_the_result_names_what_ran(rng, method):
    A = rng.standard_normal((178, 14))
    ran = [run(A, k=1, dimension=m, method=method, measure=False).method for m in (3, 4, 14)]
    assert ran == [method, "reweighted", "identity"]


def test_distortion_reports_a_basis_that_is_too_small(rng):
    A, centers = clusters(rng, 600, 60, 5)
    A = centers[rng.integers(5, size=600)] + rng.standard_normal(A.shape)
    result = run(A, k=5, dimension=2)
    assert result.distortion == pytest.approx(cost_error(A, result.basis, centers), rel=0.1)
    assert "Raise dimension" in result.warnings[0]


@both_methods
def test_epsilon_is_met_or_refused(rng, method):
    A, centers = clusters(rng, 500, 100)
    result = run(A, k=3, epsilon=0.01, method=method)
    assert max(result.distortion, cost_error(A, result.basis, centers)) <= 0.01
    assert result.basis.shape[1] < 100
    with pytest.raises(InputError, match="Raise epsilon"):
        run(A, k=3, epsilon=1e-6, method=method, max_bytes=40_000)


@pytest.mark.parametrize("sparse", [False, True])
def test_tiny_residuals_keep_their_digits(rng, sparse):
    n, d = 1500, 2000
    B = np.zeros((d, 3))
    B[:6] = np.linalg.qr(rng.standard_normal((6, 3)))[0]
    A, gaps = rng.standard_normal((n, 3)) @ B.T, 1e-10 * (1 + rng.random(n))
    A[np.arange(n), rng.integers(6, d, n)] = gaps
    _, distances = project(StoredMatrix.of(sp.csr_array(A) if sparse else A), B)
    np.testing.assert_allclose(distances, gaps, rtol=1e-6)


@both_methods
def test_a_huge_sparse_shape_with_one_entry(method):
    A = sp.csr_array(([3], ([7], [9])), shape=(65_536, 65_536))
    result = run(A, k=1, dimension=1, method=method, measure=False)
    assert result.coordinates[7, 0] == pytest.approx(3)
    assert result.residuals.max() < 1e-14


@settings(max_examples=40)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40)),
    rank=st.integers(0, 8),
    k=st.integers(1, 6),
    dimension=st.integers(1, 12),
    scale=st.sampled_from([1.0, 1e200, 1e-200]),
    method=st.sampled_from(["sparse", "dense"]),
    store=st.sampled_from([np.asarray, sp.csr_array]),
)
def test_any_shape_rank_and_scale(shape, rank, k, dimension, scale, method, store):
    rng, dimension = chance.generator(rank), min(dimension, shape[1])
    A = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    result = run(store(A * scale), k=k, dimension=dimension, method=method)
    assert_consistent(A, result, dimension, scale)
    if rank <= dimension:
        assert result.residuals.max() / scale < 1e-10
        assert result.distortion < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either dimension or epsilon"),
        ({"dimension": 5}, "from 1 to the 4 columns"),
        ({"epsilon": 0.0}, "positive"),
        ({"dimension": 2, "method": "svd"}, "method is"),
        ({"dimension": 3, "max_bytes": 170}, "at most 2"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(np.eye(4), k=1, **options)


def test_complex_points_are_refused():
    with pytest.raises(InputError, match="complex"):
        run(1j * np.eye(4), k=1, dimension=2)
