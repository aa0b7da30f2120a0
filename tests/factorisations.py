"""What a converged `low_rank` promises."""

import numpy as np
import pytest

from sketchd_algorithms.linalg.arrays import densify, double


def check(A, result, *, accuracy=1e-4, spectrum=None):
    """Assert all that a converged result promises about the matrix A."""
    A = densify(A).astype(double(A.dtype))
    s = np.linalg.svd(A, compute_uv=False) if spectrum is None else spectrum
    k, rounding, norm = len(result.s), 100 * np.finfo(result.s.dtype).eps, np.linalg.norm(A)
    U, Vh = result.u.astype(A.dtype), result.vh.astype(A.dtype)
    error = np.linalg.norm(A - (U * result.s) @ Vh)
    assert result.converged
    assert result.warnings == []
    np.testing.assert_allclose(U.conj().T @ U, np.eye(k), atol=rounding)
    np.testing.assert_allclose(Vh @ Vh.conj().T, np.eye(k), atol=rounding)
    np.testing.assert_allclose(result.s, s[:k], rtol=10 * accuracy, atol=rounding * s[0])
    assert error <= (1 + accuracy) * np.linalg.norm(s[k:]) + rounding * norm
    assert result.relative_error * norm == pytest.approx(error, rel=1e-5, abs=2e-15 * norm)
