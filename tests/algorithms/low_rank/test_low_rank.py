"""The factors, their accuracy and their reported error, against LAPACK."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from sketchd_algorithms.linalg.arrays import densify, double, gaussian
from sketchd_algorithms.low_rank import low_rank, warm_up
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.kernels import skinny
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.threads import single_threaded_blas
from tests import chance
from tests.data import public_file, public_names
from tests.factorisations import check

# The methods that take any matrix in wide blocks. The others are in test_oracles.py.
METHODS = ("auto", "krylov", "randomized")
every_method = pytest.mark.parametrize("method", METHODS)
iterative = pytest.mark.parametrize("method", ["krylov", "randomized"])

INDEX = np.arange(1.0, 241)
SPECTRA = {
    "harmonic": 1 / INDEX,
    "slow": INDEX**-0.2,
    "identity": np.ones(240),
    "repeated": np.where(INDEX <= 22, 2, INDEX**-0.3),
    "two_levels": np.where(INDEX <= 40, 2.0, 1.0),
    "cluster": np.where(INDEX <= 40, 1 - 1e-6 * INDEX, 0.5 / INDEX**0.1),
    "stairs": 0.5 ** (INDEX // 19),
    "rapid": 0.25**INDEX,
    "one_giant": np.where(INDEX == 1, 1e7, 1 / INDEX),
    "rank_five": np.where(INDEX <= 5, 1.0, 0.0),
}


@pytest.fixture(autouse=True)
def _one_blas_thread():
    with single_threaded_blas():
        yield


def with_spectrum(s, dtype=float):
    rng = chance.generator(1)
    U, V = (np.linalg.qr(gaussian(rng, (n, len(s)), dtype))[0] for n in (len(s) + 60, len(s)))
    return (U * s) @ V.conj().T


def factor(A, seed=0, **options):
    return low_rank(StoredMatrix.of(A), rng=chance.generator(seed), **options)


@iterative
@pytest.mark.parametrize("rank", [1, 26])
@pytest.mark.parametrize("name", SPECTRA)
def test_accuracy_is_met_on_hard_spectra(name, rank, method):
    A = with_spectrum(SPECTRA[name])
    result = factor(A, rank=rank, method=method)
    assert result.method == method
    check(A, result)


@iterative
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_every_type_and_shape_keeps_its_precision(method, dtype, wide, store):
    A = with_spectrum(1 / INDEX[:130], double(dtype)).astype(dtype) + dtype(0.01)
    A = A.T if wide else A
    result = factor(store(A), rank=6, method=method, center=True)
    assert (result.u.dtype, result.vh.dtype, result.mean.dtype) == (dtype,) * 3
    assert result.s.dtype == np.finfo(dtype).dtype
    check(A - A.mean(axis=0, dtype=double(dtype)), result)


@pytest.mark.parametrize(("members", "spread"), [(24, 3e-3), (45, 1e-2), (70, 2e-2)])
@pytest.mark.parametrize("rank", [16, 22, 30])
def test_a_loose_cluster_wider_than_the_block_hides_nothing(members, spread, rank):
    s = np.where(members >= INDEX, 1 + spread * chance.generator(0).random(240), 0.1 / INDEX)
    A = with_spectrum(s)
    for seed in range(3):
        check(A, factor(A, seed, rank=rank, method="krylov"), spectrum=np.sort(s)[::-1])


@iterative
def test_a_stricter_accuracy_is_met(method):
    A = with_spectrum(1 / INDEX)
    check(A, factor(A, rank=10, method=method, accuracy=1e-11), accuracy=1e-11)


@iterative
def test_every_copy_of_a_diagonal_block_is_found(method):
    A = sp.block_diag([chance.generator(0).random((8, 8))] * 40, format="csr")
    check(A, factor(A, rank=45, method=method))


@pytest.mark.parametrize("transpose", [False, True])
def test_a_matrix_large_enough_for_the_kernels(transpose):
    A = with_spectrum(1 / np.arange(1, 601))
    A = A.T if transpose else A
    check(A, factor(A, rank=20), spectrum=1 / np.arange(1, 601))


@every_method
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("harmonic", 0.15), ("stairs", 1e-2), ("rapid", 1e-12), ("identity", 0.9)],
)
def test_a_tolerance_gives_the_smallest_rank(name, tolerance, method):
    s = SPECTRA[name]
    A = with_spectrum(s)
    result = factor(A, tolerance=tolerance, method=method)
    check(A, result)
    assert result.relative_error <= tolerance
    assert np.linalg.norm(s[len(result.s) - 1 :]) > tolerance * np.linalg.norm(s)


@every_method
def test_a_tolerance_below_rounding_is_reported(method):
    A = with_spectrum(SPECTRA["rapid"]).astype(np.float32)
    result = factor(A, tolerance=1e-12, method=method)
    assert not result.converged
    assert "float32" in result.warnings[0]


@every_method
@pytest.mark.parametrize("goal", [{"rank": 10}, {"tolerance": 0.1}])
@pytest.mark.parametrize("cap", [20, 21, 37])
def test_max_products_is_a_hard_cap(method, goal, cap):
    A = with_spectrum(SPECTRA["slow"])
    stored = StoredMatrix.of(A)
    result = low_rank(stored, method=method, max_products=cap, rng=chance.generator(0), **goal)
    assert 0 < stored.products.total <= cap
    assert not result.converged
    assert "max_products" in result.warnings[0]
    error = np.linalg.norm(A - (result.u * result.s) @ result.vh) / np.linalg.norm(A)
    assert result.relative_error == pytest.approx(error)
    # The negative control: `check` does catch factors that are not accurate.
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        check(A, dataclasses.replace(result, converged=True, warnings=[]))


@every_method
@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_centring_survives_a_mean_that_dwarfs_the_spread(method, store):
    A = with_spectrum(0.7 ** INDEX[:60])
    A[:, ::2] += 1e11
    shifted = A - np.where(np.arange(60) % 2, 0, 1e11)
    result = factor(store(A), rank=5, method=method, center=True)
    check(shifted - shifted.mean(axis=0), result)
    np.testing.assert_allclose(result.mean, A.mean(axis=0), rtol=1e-12)


@pytest.mark.parametrize("center", [False, True])
def test_a_tiny_error_of_sparse_data_is_measured(center):
    rng = chance.generator(0)
    A = 1e-12 * sp.random_array((300, 200), density=0.05, rng=rng).toarray()
    A[:20, :30] += rng.random((20, 3)) @ rng.random((3, 30))
    result = factor(sp.csr_array(A), rank=3, method="krylov", center=center)
    E = A - center * A.mean(axis=0)
    error = np.linalg.norm(E - (result.u * result.s) @ result.vh) / np.linalg.norm(E)
    assert result.relative_error == pytest.approx(error, rel=1e-2, abs=0)


def test_signs_do_not_depend_on_seed_or_method_when_magnitudes_tie():
    A = np.linalg.inv(2 * np.eye(200) - np.eye(200, k=1) - np.eye(200, k=-1))
    for B in (A, A * np.exp(1j * np.arange(200))):
        first, *others = (factor(B, seed, rank=8, method=m) for m in METHODS for seed in (0, 1))
        for other in others:
            np.testing.assert_allclose(other.vh, first.vh, atol=1e-3)
            np.testing.assert_allclose(other.u, first.u, atol=1e-3)


@every_method
@pytest.mark.parametrize(
    ("A", "s"),
    [
        (np.array([[1], [1j]]), [2**0.5]),
        (np.zeros((2, 2)), [0]),
        (np.ones((4, 3)), [12**0.5, 0]),
        (np.diag(np.float32([1e6, 1, 1e-3])), [1e6, 1, 1e-3]),
        (np.ones((1, 4)), [2]),
        (np.ones((4, 1), bool), [2]),
        (sp.eye_array(5, dtype=int), [1, 1]),
        (np.asfortranarray([[3, 0, 0], [0, 4, 0]], ">f8"), [4, 3]),
    ],
)
def test_small_cases_with_known_values(A, s, method):
    result = factor(A, rank=len(s), method=method)
    np.testing.assert_allclose(result.s, s, rtol=1e-6, atol=1e-14)
    check(A, result)


@every_method
@pytest.mark.parametrize("scale", [1e200, 1e-200, 1e200j, 1e20, 1e-20])
def test_extreme_scales(method, scale):
    A = with_spectrum(1 / INDEX[:20])
    result = factor(A * scale, rank=3, method=method)
    np.testing.assert_allclose(result.s / abs(scale), 1 / INDEX[:3], rtol=1e-4)
    assert result.relative_error == pytest.approx(factor(A, rank=3).relative_error, rel=1e-4)


@iterative
@pytest.mark.parametrize("center", [False, True])
def test_a_huge_sparse_shape_takes_little_memory(method, center):
    A = sp.csr_array(([3.0], ([7], [9])), shape=(65536, 65536))
    tracemalloc.start()
    result = factor(A, rank=1, method=method, center=center)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.s == pytest.approx([3], rel=1e-4)
    assert result.converged
    assert result.relative_error < 1e-12
    assert peak < 256e6


@pytest.mark.parametrize("name", public_names("matrices", "*.mtx"))
def test_public_matrices_agree_with_lapack(name):
    A = scipy.io.mmread(public_file(f"matrices/{name}"))
    M = densify(A)
    hermitian = M.shape[0] == M.shape[1] and np.array_equal(M, M.conj().T)
    s = np.linalg.svd(M, compute_uv=False, hermitian=hermitian)
    check(A, factor(A, rank=min(20, *A.shape)), accuracy=1e-9, spectrum=s)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({}, "either"),
        ({"rank": 1, "tolerance": 0.1}, "either"),
        ({"rank": 4}, "from 1 to 3"),
        ({"tolerance": 0.0}, "tolerance"),
        ({"rank": 1, "accuracy": 0.0}, "accuracy"),
        ({"rank": 1, "method": "magic"}, "magic"),
        ({"rank": 2, "max_products": 3}, "at least 4"),
    ],
)
def test_a_bad_request_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        factor(np.eye(3), **options)


def test_a_nan_is_refused():
    with pytest.raises(InputError, match="NaN"):
        factor(np.array([[np.nan, 0], [0, 1]]), rank=1)


def test_progress_rises_to_one():
    seen = []
    factor(
        with_spectrum(1 / INDEX**2),
        rank=26,
        progress=lambda done, _: seen.append(done),
        method="krylov",
    )
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_warm_up_leaves_nothing_to_compile():
    warm_up()
    A = chance.generator(0).standard_normal((1000, 300)) / np.arange(1, 301)
    for B in (A, A.T.astype(np.float32), sp.csr_array(A), sp.csr_array(A.T, dtype=np.float32)):
        factor(B, rank=5, center=B.shape[0] < 500)
    assert len(skinny._sweep_dense.signatures) == len(skinny._sweep_sparse.signatures) == 4


@settings(max_examples=150)
@given(
    arrays(np.int8, array_shapes(min_dims=2, max_dims=2, max_side=30)),
    st.sampled_from(METHODS),
    st.booleans(),
    st.sampled_from([np.asarray, sp.csr_array]),
    st.data(),
)
def test_any_small_integer_matrix(A, method, center, store, data):
    rank = data.draw(st.integers(1, min(A.shape)))
    result = factor(store(A), rank=rank, method=method, center=center)
    n = len(A)
    check((n * A.astype(int) - center * A.sum(axis=0)) / n, result)


def test_progress_moves_within_a_pass(rng):
    A, fractions = StoredMatrix.of(*[rng.standard_normal((4000, 40))] * 10), []
    low_rank(A, rank=3, rng=rng, progress=lambda fraction, _: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert len({fraction for fraction in fractions if fraction < 0.9}) >= 10


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("copies", [1, 40], ids=["distinct rows", "repeated rows"])
@pytest.mark.parametrize("accuracy", [1e-3, 1])
def test_a_loose_accuracy_is_met_and_its_error_is_still_right(rng, center, copies, accuracy):
    A = np.tile((rng.standard_normal((4000 // copies, 300)) + 0.2) / np.arange(1, 301), (copies, 1))
    stored = StoredMatrix.of(A)
    found = low_rank(stored, rank=30, accuracy=accuracy, center=center, method="krylov", rng=rng)
    A = A - center * A.mean(axis=0)
    s, error = np.linalg.svd(A, compute_uv=False), np.linalg.norm(A - found.u * found.s @ found.vh)
    assert error <= (1 + accuracy) * np.linalg.norm(s[30:])
    assert found.relative_error == pytest.approx(error / np.linalg.norm(A), rel=1e-4)
    np.testing.assert_allclose(found.u.T @ found.u, np.eye(30), atol=1e-13)
    assert stored.products.adjoint <= 128


@pytest.mark.parametrize("accuracy", [1e-3, 1e-4])
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("constant", [20, 48, 2500])
def test_long_sums_of_like_terms_do_not_spoil_the_small_values(rng, constant, wide, accuracy):
    """One-hot rows beside a constant column, whose running sums are rounded all one way."""
    n, d = 150_000, 40
    shares = 1 / np.sqrt(np.arange(1, d))
    hot = sp.eye_array(d - 1, format="csr")[rng.choice(d - 1, n, p=shares / shares.sum())]
    A = sp.hstack([sp.csr_array(np.full((n, 1), constant)), hot], format="csr")
    expected = np.sqrt(np.linalg.eigvalsh((A.T @ A).toarray())[::-1][:8])
    found = low_rank(StoredMatrix.of(A.T if wide else A), rank=8, accuracy=accuracy, rng=rng)
    np.testing.assert_allclose(found.s, expected, rtol=10 * accuracy)


@pytest.mark.parametrize("method", ["adaptive", "adaptive_covariance"])
def test_a_huge_column_does_not_pass_for_the_whole_matrix(method):
    rng, (n, d) = chance.generator(0), (100_000, 13)
    A = rng.standard_normal((n, d)) / np.arange(1, d + 1) * (rng.random((n, d)) < 0.3)
    A[:, 0] = 1e7 / 3 * (rng.random(n) < 0.3)
    found = low_rank(StoredMatrix.of(sp.csr_array(A)), rank=5, center=True, method=method, rng=rng)
    expected = np.linalg.svd(A - A.mean(axis=0), compute_uv=False)[:5]
    np.testing.assert_allclose(found.s, expected, rtol=1e-3)


def test_a_loose_error_is_right_for_a_singular_vector_of_like_entries(rng):
    n, m = 200_000, 20_000
    leaves = np.arange(1, m + 1)
    places = np.r_[np.zeros(n, int), leaves], np.r_[np.arange(n), leaves]
    hub = sp.csr_array((np.ones(n + m), places), shape=(n, n))
    found = low_rank(StoredMatrix.of(hub), rank=1, accuracy=1e-3, rng=rng)
    top = np.linalg.eigvalsh([[n, m**0.5], [m**0.5, 1]])[-1]
    assert found.relative_error == pytest.approx((1 - top / (n + m)) ** 0.5, rel=1e-3)


def test_a_tolerance_is_met_where_single_precision_would_choose_too_low_a_rank():
    n, d, rng = 600_000, 600, chance.generator(0)
    shares = 1 / np.arange(1, d)
    hot = sp.eye_array(d - 1, format="csr")[np.sort(rng.choice(d - 1, n, p=shares / shares.sum()))]
    A = sp.hstack([sp.csr_array(np.full((n, 1), 7.0)), hot], format="csr")
    squares, tolerance = np.linalg.eigvalsh((A.T @ A).toarray()), 0.12067
    least = d - np.count_nonzero(np.cumsum(squares) <= tolerance**2 * squares.sum())
    rng = chance.generator(0)
    found = low_rank(StoredMatrix.of(A), tolerance=tolerance, accuracy=1e-2, rng=rng)
    assert (found.converged, len(found.s)) == (True, least)
