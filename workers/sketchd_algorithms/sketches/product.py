"""An approximate product AᴴB from two sketches (Song and Yu, Table 8)."""

import math
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint, gaussian
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sketches.base import Sketch
from sketchd_algorithms.sketches.sizes import SizeChoice, size_for

_PROBES = 16


@dataclass(frozen=True)
class Product:
    """Both errors are of ‖product − AᴴB‖ in the Frobenius norm."""

    product: Array
    error_bound: float
    error_estimate: float


def approximate_product(
    A: StoredMatrix,
    B: StoredMatrix,
    R: Sketch,
    *,
    delta: float,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Product:
    """(RA)ᴴ(RB), which is unbiased. The bound fails with probability at most `delta`.

    The estimate is measured, by multiplying the true product and this one by random vectors.
    """
    dtype = np.result_type(A.dtype, B.dtype)
    (A, a), (B, b) = A.normalized(), B.normalized()
    left = R.apply(A, progress=span(progress, 0, 0.4))
    C = adjoint(left) @ R.apply(B, progress=span(progress, 0.4, 0.8))
    progress(0.8, "measuring the error")
    d = B.shape[1]
    G = np.eye(d) if d <= _PROBES else gaussian(rng, (d, _PROBES), float) / math.sqrt(_PROBES)
    estimate = float(np.linalg.norm(A.rmatmat(B.matmat(G)) - C @ G))
    bound = _epsilon(R, delta) * math.sqrt(A.squared_norm() * B.squared_norm())
    # The scales' own product may overflow or underflow where the result's does not.
    exponent = math.frexp(a)[1] + math.frexp(b)[1] - 2
    largest = math.frexp(np.abs(C).max())[1] + exponent
    if C.any() and largest < np.finfo(dtype.name).minexp + 8:
        raise InputError(f"The product is too small for {dtype}. Scale the matrices up.")
    with np.errstate(over="ignore"):
        C = np.ldexp(np.ascontiguousarray(C).view(float), exponent).view(C.dtype).astype(dtype)
        return Product(C, *np.ldexp([bound, estimate], exponent).tolist())


def product_size(kind: str, *, epsilon: float, delta: float, dimension: int) -> SizeChoice:
    return size_for(
        kind,
        guarantee="product",
        epsilon=epsilon,
        delta=delta,
        rank=1,
        vectors=1,
        dimension=dimension,
    )


def _epsilon(R: Sketch, delta: float) -> float:
    """The least ε for which R has the product guarantee."""
    # Chebyshev's inequality, from the variance of gᵀRᵀRh.
    alpha = R.dimension if R.kind == "uniform" else 2
    proved = math.sqrt(alpha / (R.size * delta))
    if R.kind in ("uniform", "count_sketch"):
        return proved
    low, high = 1e-3 * min(proved, 1), min(proved, 1.0)
    for _ in range(40):
        middle = (low + high) / 2
        try:
            needed = product_size(R.kind, epsilon=middle, delta=delta, dimension=R.dimension)
            enough = needed.size <= R.size and (needed.nonzeros or 0) <= (R.nonzeros or 0)
        except InputError:
            enough = False
        low, high = (low, middle) if enough else (middle, high)
    return high if high < min(proved, 1) else proved
