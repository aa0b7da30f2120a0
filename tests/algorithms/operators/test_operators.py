"""Stored matrices and their views, against the same arithmetic on a plain array."""

import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import densify, gaussian
from sketchd_algorithms.operators import (
    Adjoint,
    Products,
    StoredMatrix,
    center_columns,
    passes,
)
from sketchd_algorithms.operators import stored as stored_module
from sketchd_algorithms.operators.kernels import skinny
from sketchd_algorithms.runtime import threads
from tests import chance

LAYOUTS = {
    "dense": lambda A: StoredMatrix.of(A),
    "sparse": lambda A: StoredMatrix.of(sp.csr_array(A)),
    "mixed": lambda A: StoredMatrix.of(A[:1], sp.coo_array(A[1:14]), np.asfortranarray(A[14:])),
}
every_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


def sample(shape, dtype=float):
    rng = chance.generator(0)
    return gaussian(rng, shape, dtype) * (rng.random(shape) < 0.7)


def check_products(operator, A, count):
    X, Y = (sample((length, count), operator.dtype) for length in A.shape[::-1])
    pairs = [
        (operator.matmat(X), A @ X),
        (operator.rmatmat(Y), A.conj().T @ Y),
        (operator.gram(X), A.conj().T @ (A @ X)),
    ]
    for got, expected in pairs:
        assert (got.dtype, got.shape) == (operator.dtype, expected.shape)
        allowed = 50 * np.finfo(got.dtype).eps * np.linalg.norm(expected)
        assert np.linalg.norm(got - expected) <= allowed
    assert operator.products == Products(2 * count, 2 * count)


@every_layout
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
@pytest.mark.parametrize(("shape", "count"), [((31, 7), 3), ((1301, 307), 5), ((211, 1999), 37)])
def test_products_are_right_and_counted(layout, dtype, shape, count):
    A = sample(shape, dtype)
    check_products(layout(A), A, count)


def test_the_kernels_are_right_for_every_shape_of_block_and_panel(monkeypatch):
    """They check no index, so tall, wide, ragged and many-panelled cases must all be met."""
    monkeypatch.setattr(stored_module, "_KERNEL_ENTRIES", 0)
    monkeypatch.setattr(passes, "BLOCK_BYTES", 1 << 17)
    rng = chance.generator(0)
    for _ in range(40):
        n, d = rng.choice([15, 16, 64, 97, 400, 1030]), rng.choice([1, 7, 64, 65, 301, 1030])
        A, count = sample((n, d)), rng.choice([4, 8, 9, 16, 17, 33, 64])
        for layout in LAYOUTS.values():
            check_products(layout(A), A, count)
            check_products(layout(A).astype(np.float32), A, count)
            check_products(layout(A.astype(np.float32)), A, count)


def test_a_tall_sparse_matrix_times_several_panels():
    A = sp.random_array((100_000, 10), density=0.3, format="csr", rng=0)
    check_products(StoredMatrix.of(A), A, 10)


def test_the_kernels_refuse_panels_that_do_not_fit():
    with pytest.raises(ValueError, match="do not fit"):
        skinny.product(np.ones((3, 70)), skinny.to_panels(np.ones((7, 4))))


@every_layout
def test_a_single_precision_view_multiplies_in_single_precision(layout):
    A = sample((1301, 307))
    check_products(layout(A).astype(np.float32), A, 16)


def test_the_adjoint_swaps_the_products():
    A = sample((9, 4), complex)
    check_products(Adjoint(StoredMatrix.of(A)), A.conj().T, 2)


@every_layout
@pytest.mark.parametrize("dtype", [float, complex])
def test_centring_matches_a_centred_copy(layout, dtype):
    A = sample((40, 6), dtype)
    A[:, 2] += 30
    stored = layout(A)
    centered, mean = center_columns(stored)
    np.testing.assert_allclose(mean, A.mean(axis=0))
    assert centered.stored.sparse == stored.sparse
    assert centered.squared_norm() == pytest.approx(np.linalg.norm(A - mean) ** 2)
    check_products(centered, A - mean, 3)


@every_layout
def test_passes_see_every_row_once_beside_their_aligned_rows(layout):
    A = sample((31, 7))
    stored = layout(A)
    np.testing.assert_array_equal(stored.concat_blocks(densify, block_rows=4), A)
    total, rows = stored.sum_blocks(
        lambda block, numbers: (np.array(numbers) @ block, len(numbers)), range(31), block_rows=4
    )
    np.testing.assert_allclose(total, np.arange(31) @ A)
    assert rows == 31


@every_layout
def test_rows_are_taken_in_the_order_asked(layout):
    A, rows = sample((31, 7)), [30, 0, 5, 5, 14]
    np.testing.assert_array_equal(densify(layout(A).take(rows)), A[rows])


@pytest.mark.parametrize("scale", [1e200, 1, 1e-200])
def test_normalising_is_exact(scale):
    A = sample((5, 3)) * scale
    B, factor = StoredMatrix.of(A).normalized()
    assert 0.1 < B.largest() < 10
    np.testing.assert_array_equal(B.concat_blocks(densify) * factor, A)


def test_a_read_only_map_gives_the_same_bits_on_any_number_of_threads(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", sample((4000, 300)))
    stored, X = StoredMatrix.of(np.load(tmp_path / "a.npy", mmap_mode="r")), sample((300, 8))
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results.append(stored.gram(X))
    np.testing.assert_array_equal(*results)
