"""The prior covariance of the `generalized` method."""

import numpy as np

from sketchd_algorithms.arrays import Array, adjoint, densify
from sketchd_algorithms.errors import InputError
from sketchd_algorithms.operators import StoredMatrix

# The square root is dense, and costs an eigendecomposition.
_LARGEST = 8192


def check_prior(prior: StoredMatrix, columns: int) -> None:
    if prior.shape != (columns, columns):
        raise InputError(
            f"`prior` is {prior.shape[0]} × {prior.shape[1]}; it must be {columns} × {columns}, "
            "the covariance of the vectors that the matrix multiplies."
        )
    if columns > _LARGEST:
        raise InputError(f"`prior` can have at most {_LARGEST} columns. Use method `krylov`.")


def covariance_root(prior: StoredMatrix, *, real: bool) -> Array:
    """L of full column rank with L·Lᴴ a multiple of the prior, which must be Hermitian PSD."""
    K = prior.normalized()[0].concat_blocks(densify)
    if not np.isfinite(K).all():
        raise InputError("`prior` holds NaN or infinity. Remove or replace those entries.")
    if real and K.imag.any():
        raise InputError("`prior` is complex and the matrix is real. Give a real covariance.")
    slack = float(np.finfo(prior.dtype).eps) ** 0.5
    if np.abs(K - adjoint(K)).max() > slack * np.abs(K).max():
        raise InputError("`prior` is not symmetric (Hermitian), so it is not a covariance.")
    values, W = np.linalg.eigh(K.real if real else K)
    if values[0] < -slack * values[-1]:
        raise InputError("`prior` is not positive semidefinite, so it is not a covariance.")
    kept = values > len(K) * np.finfo(float).eps * values[-1]
    return np.asarray(W[:, kept] * np.sqrt(values[kept] / values[-1]))
