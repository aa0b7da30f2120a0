"""Orthonormal bases of blocks of any condition."""

import numpy as np
import pytest

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.linalg.orthogonalization import extend_basis, orthonormalize, tall_svd
from tests import chance


def block(decay, dtype):
    rng = chance.generator(0)
    U, V = (np.linalg.qr(gaussian(rng, (n, 12), dtype))[0] for n in (600, 12))
    return ((U * decay ** np.arange(12.0)) @ V).astype(dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
@pytest.mark.parametrize("decay", [1, 0.6, 0.3, 0.01, 0])
@pytest.mark.parametrize("scale", [1, 1e-25, 1e25, 0])
def test_any_block_is_orthonormalised(dtype, decay, scale):
    Y, rounding = block(decay, dtype) * scale, 100 * np.finfo(dtype).eps
    Q, R = orthonormalize(Y)
    assert Q.dtype == R.dtype == dtype
    np.testing.assert_allclose(Q.conj().T @ Q, np.eye(12), atol=rounding)
    np.testing.assert_allclose(Q @ R, Y, atol=rounding * scale)


def test_small_singular_values_survive():
    np.testing.assert_allclose(tall_svd(block(0.3, float))[1], 0.3 ** np.arange(12), atol=1e-14)


@pytest.mark.parametrize("known", [0, 20, 35, 40])
@pytest.mark.parametrize("outside", [1, 1e-12, 0])
def test_a_basis_is_extended_even_by_vectors_it_already_spans(known, outside):
    rng = chance.generator(0)
    Q = np.eye(40, known)
    Y = Q @ rng.random((known, 8)) + outside * rng.random((40, 8))
    P, H, R = extend_basis(Q, Y, rng)
    both = np.hstack([Q, P])
    np.testing.assert_allclose(both.T @ both, np.eye(min(40, known + 8)), atol=1e-14)
    np.testing.assert_allclose(Q @ H + P @ R, Y, atol=1e-14)


def test_a_block_that_differs_from_the_basis_only_by_rounding_along_it_is_replaced():
    Q = np.array([[0.0], [1 - 2.0**-52]])
    P, _, _ = extend_basis(Q, np.array([[0.0], [0.7]]), chance.generator(0))
    np.testing.assert_allclose(abs(P), [[1], [0]], atol=1e-15)


def test_a_tall_svd_in_place_agrees_with_lapack(rng):
    Y = rng.standard_normal((9001, 6)) * 0.1 ** np.arange(6)
    memory = Y.copy()
    U, s, Vh = tall_svd(memory, overwrite=True)
    assert np.shares_memory(U, memory)
    np.testing.assert_allclose(s, np.linalg.svd(Y, compute_uv=False), rtol=1e-10)
    np.testing.assert_allclose(U.T @ U, np.eye(6), atol=1e-12)
    np.testing.assert_allclose((U * s) @ Vh, Y, atol=1e-12)
