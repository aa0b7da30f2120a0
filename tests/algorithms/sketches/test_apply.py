import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_algorithms.linalg.arrays import densify, gaussian
from sketchd_algorithms.operators import Operator, StoredMatrix
from sketchd_algorithms.runtime import threads
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.sketches import KINDS, base, make_sketch
from tests import chance

every_kind = pytest.mark.parametrize("kind", KINDS)


class Products(Operator):
    def __init__(self, A):
        super().__init__(A.shape, A.dtype)
        self.A = A

    def _matmat(self, X):
        return self.A @ X

    def _rmatmat(self, Y):
        return self.A.conj().T @ Y


FORMS = {
    "dense": StoredMatrix.of,
    "sparse": lambda A: StoredMatrix.of(sp.csr_array(A)),
    "mixed": lambda A: StoredMatrix.of(A[:70], sp.csr_array(A[70:71]), sp.csr_array(A[71:])),
    "operator": Products,
}


def matrix(shape, dtype=np.float64):
    rng = chance.generator(0)
    A = gaussian(rng, shape, dtype) * (rng.random(shape) < 0.4)
    A[3::5] = 0
    return A


def assert_close(actual, expected, tolerance=1e-13):
    assert actual.shape == expected.shape
    assert np.abs(actual - expected).max() <= tolerance * np.abs(expected).max()


@every_kind
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_both_sides_agree_with_the_explicit_operator(kind, form, dtype):
    A = matrix((170, 150), dtype)
    tolerance = 30 * np.finfo(dtype).eps
    for size in (7, 131):
        R = make_sketch(kind, size=size, dimension=200, seed=3)
        left, right = R.apply(FORMS[form](A), row_offset=21), R.apply_right(FORMS[form](A))
        assert left.dtype == right.dtype == dtype
        assert_close(left, densify(R.columns(21, 191)) @ A, tolerance)
        assert_close(right, A @ densify(R.columns(0, 150)).T, tolerance)


@every_kind
@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_a_sketch_of_many_tiles_agrees_with_the_explicit_operator(kind, form):
    A = matrix((4300, 141))
    R = make_sketch(kind, size=1031, dimension=6000, seed=3)
    expected = R.columns(1001, 5301) @ A
    assert_close(R.apply(FORMS[form](A), row_offset=1001), expected)
    assert_close(R.apply_right(FORMS[form](A.T)), (R.columns(0, 4300) @ A).T)


@every_kind
def test_an_operator_is_asked_for_size_products_in_batches(kind, monkeypatch):
    monkeypatch.setattr(base, "HELD_ENTRIES", 90 * 7)
    A = matrix((90, 80))
    operator, R = Products(A), make_sketch(kind, size=71, dimension=90, seed=0)
    assert_close(R.apply(operator), R.columns(0, 90) @ A)
    assert_close(R.apply_right(operator), A @ R.columns(0, 80).T)
    assert (operator.products.forward, operator.products.adjoint) == (71, 71)


@settings(max_examples=100)
@given(
    kind=st.sampled_from(KINDS),
    size=st.integers(1, 70),
    seed=st.integers(0, 2**63 - 1),
    cuts=st.sets(st.integers(1, 2499), max_size=4),
)
def test_sketches_of_row_blocks_add_up(kind, size, seed, cuts):
    A = matrix((2500, 9))
    R = make_sketch(kind, size=size, dimension=2500, seed=seed)
    edges = pairwise([0, *sorted(cuts), 2500])
    total = sum(R.apply(StoredMatrix.of(A[i:j]), row_offset=i) for i, j in edges)
    assert_close(total, R.apply(StoredMatrix.of(A)))


@settings(max_examples=100)
@given(kind=st.sampled_from(KINDS), rows=st.integers(1, 40), columns=st.integers(1, 9))
def test_a_sketch_is_linear_and_its_sides_are_transposes(kind, rows, columns):
    A, B = chance.generator(0).standard_normal((2, rows, columns))
    R = make_sketch(kind, size=(rows + 1) // 2, dimension=rows, seed=columns)
    RA, RB = R.apply(StoredMatrix.of(A)), R.apply(StoredMatrix.of(B))
    assert_close(R.apply(StoredMatrix.of(A + np.pi * B)), RA + np.pi * RB)
    assert_close(R.apply_right(StoredMatrix.of(A.T)), RA.T)


@every_kind
def test_the_thread_count_changes_no_bit(kind, monkeypatch):
    A = StoredMatrix.of(*np.array_split(matrix((20_000, 20)), 5))
    R = make_sketch(kind, size=40, dimension=20_000, seed=0)
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        with threads.single_threaded_blas():
            results.append(R.apply(A))
    np.testing.assert_array_equal(*results)


@every_kind
@pytest.mark.parametrize("scale", [1e200, 1e-200, 0.0])
def test_extreme_scales_stay_right(kind, scale):
    A, R = matrix((90, 90)), make_sketch(kind, size=9, dimension=90, seed=0)
    for form in FORMS.values():
        assert_close(R.apply(form(A * scale)), R.apply(form(A)) * scale)
        assert_close(R.apply_right(form(A * scale)), R.apply_right(form(A)) * scale)


def test_single_precision_is_summed_in_double():
    R = make_sketch("count_sketch", size=1, dimension=3, seed=0)
    A = (densify(R.columns(0, 3)).T * [[1e8], [1], [-1e8]]).astype(np.float32)
    assert R.apply(StoredMatrix.of(A)) == 1


@pytest.mark.parametrize("kind", ["ams", "count_sketch", "srht", "uniform"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_sketch_beyond_the_range_of_its_dtype_is_refused(kind, dtype):
    R = make_sketch(kind, size=1, dimension=4, seed=0)
    A = (np.sign(densify(R.columns(0, 4))) * np.finfo(dtype).max).astype(dtype)
    with pytest.raises(InputError, match="Scale the matrix down"):
        R.apply(StoredMatrix.of(A.T))
    with pytest.raises(InputError, match="Scale the matrix down"):
        R.apply_right(StoredMatrix.of(A))


@every_kind
def test_layout_and_integer_types_change_nothing(kind):
    A = np.arange(60.0).reshape(12, 5)
    R = make_sketch(kind, size=4, dimension=12, seed=0)
    strided = np.repeat(A, 2, axis=1)[:, ::2]
    for copy in (np.asfortranarray(A), A.astype(">f8"), strided, sp.csr_array(A.astype(int))):
        assert_close(R.apply(StoredMatrix.of(copy)), R.apply(StoredMatrix.of(A)))
        np.testing.assert_array_equal(densify(copy), np.arange(60).reshape(12, 5))


@every_kind
def test_a_huge_sparse_shape_takes_little_memory(kind):
    n = 65_536
    A = StoredMatrix.of(sp.csr_array(([3.0], ([n - 2], [n - 2])), (n, n)))
    R = make_sketch(kind, size=70, dimension=n, seed=0)
    expected = 3 * densify(R.columns(n - 2, n - 1))[:, 0]
    for apply in (lambda: R.apply(A).T, lambda: R.apply_right(A)):
        tracemalloc.start()
        Y = apply()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 3 * Y.nbytes
        np.testing.assert_allclose(Y[n - 2], expected)
        assert not Y[: n - 2].any()


@pytest.mark.parametrize("kind", ["srht", "uniform"])
def test_rows_beyond_the_dimension_are_refused(kind):
    R = make_sketch(kind, size=2, dimension=10, seed=0)
    with pytest.raises(InputError, match="total_rows"):
        R.apply(StoredMatrix.of(np.ones((4, 2))), row_offset=7)


@every_kind
def test_a_block_far_down_a_vast_matrix_costs_only_its_own_rows(kind):
    A, offset = matrix((9, 2)), 2**50 - 4
    R = make_sketch(kind, size=5, dimension=2**60, seed=0)
    assert_close(R.apply(StoredMatrix.of(A), row_offset=offset), R.columns(offset, offset + 9) @ A)


@every_kind
@pytest.mark.parametrize("form", FORMS)
def test_progress_rises_to_one(kind, form):
    R, seen = make_sketch(kind, size=4, dimension=90, seed=0), []
    R.apply(FORMS[form](matrix((90, 3))), progress=lambda fraction, _: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1
