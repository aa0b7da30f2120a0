"""A sketch's distortion on a subspace that is partly hidden in the rounding of the sketch."""

import warnings

import numpy as np

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.linalg.arrays import Array, densify, gram
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import ResultWarning
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.sketches import Distortion, Sketch

# A row is named if it is this many times as long as the median one.
_HUGE = 1e4
# Below this share of a direction, the rounding of the sketch does not show in its distortion.
_VISIBLE = 1e-4


def distortion_on_basis(
    A: StoredMatrix,
    R: Sketch,
    *,
    side: str,
    row_offset: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Distortion:
    """For a measurement that was `incomplete`: apply R to an orthonormal basis instead."""
    M, noun = A, "column"
    if side == "columns":
        M, noun = StoredMatrix.of(A.take(np.arange(A.shape[0])).T), "row"
    rounding = float(np.finfo(A.precision.name).eps)
    space = column_space(M, rng=rng, rounding=rounding, warn=False, progress=span(progress, 0, 0.5))
    image = R.apply(space.basis(), row_offset=row_offset, progress=span(progress, 0.5, 1))
    value = float(np.abs(np.linalg.eigvalsh(gram(image)) - 1).max())
    measure = f"The largest relative error of a squared norm over the {noun} space"
    if not space.exact:
        measure += ", less the directions that are only the rounding of the entries"
    if space.own_condition * rounding > _VISIBLE:
        sizes: Array = A.concat_blocks(lambda block: densify(abs(block).max(axis=1)).ravel())
        message = (
            "The distortion is that of the operator on the whole space. The sketch itself is "
            "rounded, and has lost digits of the directions that are small beside a huge entry or "
            "an offset."
        )
        rows = np.flatnonzero(sizes / _HUGE > np.median(sizes)).tolist()
        warnings.warn(ResultWarning(message, rows=rows), stacklevel=2)
    return Distortion(value, space.exact, f"{measure}, of rank {space.rank}.")
