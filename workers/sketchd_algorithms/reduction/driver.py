"""`reduce`: choose the dimension, build the basis, and measure what it keeps."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction.adaptive_sampling import Construction, grow, sketch_columns
from sketchd_algorithms.reduction.basis_choice import refined
from sketchd_algorithms.reduction.distortion import Trials
from sketchd_algorithms.reduction.group_sampling import GroupSampler
from sketchd_algorithms.reduction.reweighting import leading_directions
from sketchd_algorithms.reduction.row_sampling import RowSampler
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.scale_gaps import Narrowed, narrowed, offset_columns
from sketchd_algorithms.shapes.subspace_lifting import Fit, lifted
from sketchd_algorithms.shapes.subspace_projection import project

# A distortion above this is worth a warning, when the caller set no goal of their own.
_POOR = 0.1
# The rounding of an offset this many times a typical entry is a thousandth of that entry.
_COARSE_OFFSET = 4e12
_BLURRED = (
    "A cost computed from this result may be wrong, whatever distortion says, if its shape passes "
    "near those values. Mask fill values, or subtract an offset."
)


@dataclass(frozen=True)
class Reduction:
    """Row i is `basis`·`coordinates`[i] plus an orthogonal part of length `residuals`[i].

    `distortion` is a measurement on trial shapes, not a bound. It is 0 if none was asked for.
    `method` is `sparse` or `dense` if rows were sampled, `reweighted` if there were too few columns
    to need that, and `identity` if all were kept. `svd_ratio` is Σ `residuals` over the truncated
    SVD's, if the two were compared.
    """

    basis: Array
    coordinates: Array
    residuals: Array
    distortion: float
    method: str
    warnings: list[str] = field(default_factory=list)
    svd_ratio: float | None = None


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
    points = narrowed(A)
    axes = _exact_axes(points, k, dimensions)
    if len(axes):
        others = np.setdiff1d(np.arange(A.shape[1]), axes)
        rest = reduce(
            A.transformed(lambda block: _columns(block, others), columns=len(others)),
            k=k,
            dimension=dimension and dimension - len(axes),
            epsilon=epsilon,
            method=method,
            refine=refine,
            measure=measure,
            max_bytes=max_bytes - 8 * len(axes) * (sum(A.shape) + dimensions[-1]),
            rng=rng,
            progress=progress,
        )
        return _with_axes(rest, points.original, axes, others)
    A, trials, start = points.matrix, None, 0.0
    if epsilon is not None or (measure and dimensions[0] < A.shape[1]):
        start = 0.3
        trials = Trials(A, k, rng.spawn(1)[0], span(progress, 0, start, "finding trial shapes"))
    builder = _Builder(A, k, method, refine, rng)
    for size in dimensions:
        stop = 1.0 if size == dimensions[-1] else (1 + 2 * start) / 3
        step, start = span(progress, start, stop), stop
        fit, ran, ratio = builder.fit(size, span(step, 0, 0.75))
        exact = size == A.shape[1]
        error = trials.distortion(fit, span(step, 0.75, 1)) if trials and not exact else 0.0
        if epsilon is None or error <= epsilon:
            warnings = _warnings(size, A.shape[1], error, epsilon)
            fit, blur = _delivered(points, fit)
            warnings += [f"{blur} {_BLURRED}"] if blur else []
            arrays = fit.basis, fit.coordinates, fit.distances
            return Reduction(*arrays, error if measure else 0.0, ran, warnings, ratio)
        del fit
    raise InputError(
        f"The distortion is {error:.3g} at {size:,} dimensions, and more would pass the limit of "
        f"{max_bytes:,.0f} bytes on a result. Raise epsilon above {epsilon:g}, or give a dimension."
    )


class _Builder:
    """Bases of rising dimension, each of which reuses the rows sampled for the last."""

    def __init__(
        self, A: StoredMatrix, k: int, method: str, refine: bool, rng: np.random.Generator
    ) -> None:
        self._A, self._k, self._method, self._refine, self._rng = A, k, method, refine, rng
        self._sampler: Construction | None = RowSampler(A, rng) if method == "sparse" else None
        self._span = np.zeros((A.shape[1], 0))

    def fit(self, dimension: int, progress: Progress) -> tuple[Fit, str, float | None]:
        """The fit, with the `method` and `svd_ratio` of a `Reduction`."""
        A, d = self._A, self._A.shape[1]
        if dimension == d:
            return Fit(np.eye(d), *project(A, np.eye(d), progress)), "identity", None
        width = min(d, dimension + max(10, dimension // 2))
        self._sample(width, span(progress, 0, 0.3, "sampling"))
        ran = self._method if width < d else "reweighted"
        step = span(progress, 0.3, 1, "choosing directions")
        fit = leading_directions(
            A, self._span, dimension, refine=self._refine, progress=span(step, 0, 0.5)
        )
        if not self._refine:
            return fit, ran, None
        fit, ratio = refined(A, fit, self._k, self._rng, span(step, 0.5, 1))
        return fit, ran, ratio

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


def _delivered(points: Narrowed, fit: Fit) -> tuple[Fit, str | None]:
    """As `lifted`, and each column's largest entry is positive."""
    fit, blur = lifted(points, fit)
    B, X = fit.basis, fit.coordinates
    if not np.isfinite([X.min(), X.max(), fit.distances.max()]).all():
        raise InputError("The points are too long for double precision. Scale them down.")
    signs = np.sign(B[np.abs(B).argmax(axis=0), np.arange(B.shape[1])])
    X *= signs
    return Fit(B * signs, X, fit.distances), blur


def _exact_axes(points: Narrowed, k: int, dimensions: list[int]) -> Array:
    """The columns whose huge offsets each get a column of the basis, if there is room.

    One offset lifts to an exact axis by itself. Several would share a direction between the axes,
    and its rounding would swamp every distance that is computed from the result.
    """
    if not points.wide or dimensions[0] == points.original.shape[1]:
        return np.arange(0)
    axes = offset_columns(points.original, _COARSE_OFFSET * points.typical)
    room = max(dimensions[-1] // 2, dimensions[-1] - k)
    return axes if 1 < len(axes) <= room else axes[:0]


def _columns(block: Block, columns: Array) -> Block:
    return block[:, columns] if sp.issparse(block) else block.take(columns, axis=1)


def _with_axes(rest: Reduction, A: StoredMatrix, axes: Array, others: Array) -> Reduction:
    B = np.zeros((A.shape[1], len(axes) + rest.basis.shape[1]))
    B[axes, np.arange(len(axes))], B[others, len(axes) :] = 1, rest.basis
    X = np.hstack([A.concat_blocks(lambda block: densify(block[:, axes])), rest.coordinates])
    return replace(rest, basis=B, coordinates=X, svd_ratio=None)
