"""`reduce`: choose the dimension, build the basis, and measure what it keeps."""

import math
from dataclasses import dataclass, field

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction.adaptive_sampling import Construction, grow, sketch_columns
from sketchd_algorithms.reduction.distortion import Trials
from sketchd_algorithms.reduction.group_sampling import GroupSampler
from sketchd_algorithms.reduction.reweighting import leading_directions, with_shared_directions
from sketchd_algorithms.reduction.row_sampling import RowSampler
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.subspace_projection import project

# A distortion above this is worth a warning, when the caller set no goal of their own.
_POOR = 0.1


@dataclass(frozen=True)
class Reduction:
    """Row i is `basis`·`coordinates`[i] plus an orthogonal part of length `residuals`[i].

    `distortion` is a measurement on trial shapes, not a bound. It is 0 if none was asked for.
    """

    basis: Array
    coordinates: Array
    residuals: Array
    distortion: float
    method: str
    warnings: list[str] = field(default_factory=list)


def reduce(
    A: StoredMatrix,
    *,
    k: int,
    dimension: int | None = None,
    epsilon: float | None = None,
    method: str = "auto",
    refine: bool = True,
    measure: bool = True,
    max_bytes: float = math.inf,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Reduction:
    """Real points in fewer dimensions, with Σ √(dist(Bxᵢ, S)² + vᵢ²) ≈ Σ dist(aᵢ, S).

    S is any shape within a k-dimensional subspace, such as k centres. The basis has exactly
    `dimension` columns, or doubles until the measured distortion is at most `epsilon`. Memory is a
    small multiple of the result's, and a result above `max_bytes` is refused.
    """
    _validate(A, k, dimension, epsilon, method)
    dimensions = _dimensions(A.shape, k, dimension, max_bytes)
    if method == "auto":
        method = "sparse" if A.sparse else "dense"
    A, scale = A.normalized()
    trials, start = None, 0.0
    if epsilon is not None or (measure and dimensions[0] < A.shape[1]):
        start = 0.4
        trials = Trials(A, k, rng.spawn(1)[0], span(progress, 0, start, "finding trial shapes"))
    builder = _Builder(A, k, method, refine, rng)
    for size in dimensions:
        stop = 1.0 if size == dimensions[-1] else (1 + 2 * start) / 3
        step, start = span(progress, start, stop), stop
        B = builder.basis(size, span(step, 0, 0.75))
        X, residuals = project(A, B, span(step, 0.75, 0.8, "projecting"))
        exact = size == A.shape[1]
        error = (
            trials.distortion(B, X, residuals, span(step, 0.8, 1)) if trials and not exact else 0.0
        )
        if epsilon is None or error <= epsilon:
            warnings = _warnings(size, A.shape[1], error, epsilon)
            X, residuals = _rescaled(X, scale), _rescaled(residuals, scale)
            return Reduction(B, X, residuals, error if measure else 0.0, method, warnings)
        del B, X
    raise InputError(
        f"The distortion is {error:.3g} at {size:,} dimensions, and more would pass the limit of "
        f"{max_bytes:,.0f} bytes on a result. Raise epsilon above {epsilon:g}, or give a dimension."
    )


class _Builder:
    """Bases of rising dimension, each of which reuses the rows sampled for the last."""

    def __init__(
        self, A: StoredMatrix, k: int, method: str, refine: bool, rng: np.random.Generator
    ) -> None:
        self._A, self._k, self._refine, self._rng = A, k, refine, rng
        self._sampler: Construction | None = RowSampler(A, rng) if method == "sparse" else None
        self._span = np.zeros((A.shape[1], 0))

    def basis(self, dimension: int, progress: Progress) -> Array:
        """Each column's largest entry is positive."""
        d = self._A.shape[1]
        if dimension == d:
            return np.eye(d)
        self._sample(
            min(d, dimension + max(10, dimension // 2)), span(progress, 0, 0.4, "sampling")
        )
        step = span(progress, 0.4, 0.85, "choosing directions")
        B = leading_directions(self._A, self._span, dimension, refine=self._refine, progress=step)
        if self._refine and (spare := min(self._k, dimension - 2 * self._k)) > 0:
            step = span(progress, 0.85, 1, "choosing directions")
            B = with_shared_directions(self._A, B, spare, self._rng, step)
        return np.asarray(B * np.sign(B[np.abs(B).argmax(axis=0), np.arange(dimension)]))

    def _sample(self, width: int, progress: Progress) -> None:
        A, rng, k = self._A, self._rng, min(self._k, width)
        if width == A.shape[1]:
            self._span = np.eye(width)
            return
        if self._sampler is None:
            self._sampler = GroupSampler(
                A, sketch_columns(k, A.shape[1]), rng, span(progress, 0, 0.3)
            )
        rounds = span(progress, 0.3, 1)
        self._span = grow(
            A, self._span, width, k=k, sampler=self._sampler, rng=rng, progress=rounds
        )


def _validate(
    A: StoredMatrix, k: int, dimension: int | None, epsilon: float | None, method: str
) -> None:
    if A.dtype.kind == "c":
        raise InputError(
            "reduce needs real points, and these are complex. "
            "Give the real and imaginary parts as separate columns."
        )
    if method not in ("auto", "sparse", "dense"):
        raise InputError(f"method is {method!r}. Use 'auto', 'sparse' or 'dense'.")
    if k < 1:
        raise InputError(f"k is {k}, and must be at least 1.")
    if (dimension is None) == (epsilon is None):
        raise InputError("Give either dimension or epsilon, and not both.")
    if dimension is not None and not 1 <= dimension <= A.shape[1]:
        raise InputError(
            f"dimension is {dimension:,}, and must be from 1 to the {A.shape[1]:,} columns."
        )
    if epsilon is not None and not 0 < epsilon < math.inf:
        raise InputError(f"epsilon is {epsilon}, and must be positive and finite.")


def _dimensions(
    shape: tuple[int, int], k: int, dimension: int | None, max_bytes: float
) -> list[int]:
    """The dimensions to try, in order."""
    n, d = shape
    most = int(min(d, (max_bytes / 8 - n) / (n + d)))
    if (dimension or 1) > most:
        remedy = f"Ask for at most {most:,}." if most > 0 else "Use fewer rows or columns."
        raise InputError(
            f"A result of dimension {dimension or 1:,} would pass the limit of "
            f"{max_bytes:,.0f} bytes. {remedy}"
        )
    if dimension is not None:
        return [dimension]
    # n dimensions hold n points exactly.
    most = min(most, n)
    sizes = [min(2 * k, most)]
    while sizes[-1] < most:
        sizes.append(min(2 * sizes[-1], most))
    return sizes


def _warnings(dimension: int, d: int, distortion: float, epsilon: float | None) -> list[str]:
    if epsilon is not None and dimension == d:
        return [
            f"All {d:,} dimensions were kept, so nothing was reduced. Raise epsilon or lower k."
        ]
    if epsilon is None and distortion > _POOR:
        return [f"The measured distortion is {distortion:.3g}. Raise dimension, or give epsilon."]
    return []


def _rescaled(values: Array, scale: float) -> Array:
    if scale == 1:
        return values
    if float(np.abs(values).max()) * scale == math.inf:
        raise InputError("The points are too long for double precision. Scale them down.")
    return values * scale
