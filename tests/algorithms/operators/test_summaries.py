import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.affine import AffineMap
from sketchd_algorithms.operators.summaries import Summary, summarize
from sketchd_algorithms.operators.transposed import TransposedPart


def scatter(A):
    C = A.astype(np.result_type(A, float)) - A[0]
    C -= C.mean(axis=0)
    return C.conj().T @ C


@pytest.mark.parametrize("d", [1, 7, 16, 33, 130])
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("precise", [False, True])
def test_a_summary_is_right_to_the_noise_that_it_reports(rng, d, dtype, precise):
    A = (rng.standard_normal((777, d)) * rng.lognormal(0, 2, d) + 1e4).astype(dtype)
    summary, true = summarize(StoredMatrix.of(A), precise=precise), scatter(A)
    size = np.linalg.norm(true, 2)
    assert np.linalg.norm(summary.scatter - true, 2) <= 4 * summary.noise() + 1e-15 * size
    assert summary.noise() < (1e-13 if precise else 1e-5) * size
    assert summary.precise == precise
    np.testing.assert_allclose(summary.mean, A.mean(axis=0, dtype=float), rtol=1e-13)
    np.testing.assert_allclose(summary.squares, true.diagonal(), rtol=1e-12)


def test_the_noise_covers_sums_of_like_terms(rng):
    A = 0.1 * rng.choice([-1.0, 1.0], (40_000, 1)) * np.ones(40)
    summary = summarize(StoredMatrix.of(A), precise=False)
    error = np.linalg.norm(summary.scatter - scatter(A), 2)
    assert 1e-8 * np.trace(summary.scatter) < error <= summary.noise()


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_summaries_merge_exactly_under_a_large_and_drifting_mean(rng, dtype, form):
    A = gaussian(rng, (900, 6), dtype) + 1e12 + np.arange(900)[:, None] / 50
    first, second, third = (
        summarize(StoredMatrix.of(form(rows)), precise=True) for rows in np.split(A, [1, 500])
    )
    whole = Summary.unpacked(first.merged(second).packed(), 500).merged(third)
    np.testing.assert_allclose(whole.scatter, scatter(A), rtol=1e-12)


@pytest.mark.parametrize("shape", [(1, 1, 1), (53, 9, 3), (100, 200, 37), (7, 40, 40)])
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_an_affine_map_agrees_with_numpy(rng, shape, dtype):
    A, W = rng.standard_normal(shape[:2]) + 1e6, np.triu(rng.standard_normal(shape[1:]))
    multiply = AffineMap(W, summarize(StoredMatrix.of(A), precise=True), dtype)
    true = (A - A[0] - (A - A[0]).mean(axis=0)) @ W
    for block in (A, sp.csr_array(A)):
        np.testing.assert_allclose(multiply(block), true, atol=200 * np.finfo(dtype).eps)


def test_a_transposed_stack_reads_as_its_centred_columns(rng):
    A = rng.standard_normal((37, 90)) + 5
    part = TransposedPart(StoredMatrix.of(A[:20], A[20:]), center=True)
    true = (A - A.mean(axis=0)).T
    np.testing.assert_allclose(part.rows(11, 80), true[11:80], atol=1e-13)
    np.testing.assert_allclose(part.take(np.array([5, 2])), true[[5, 2]], atol=1e-13)
    assert part.squares == pytest.approx((true**2).sum())
