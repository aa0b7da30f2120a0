"""The `pca` operation: check the request, choose a route, and put the answer in PCA's terms."""

import warnings
from dataclasses import replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.low_rank.results import Request
from sketchd_algorithms.low_rank.stored.cost_model import gram_is_faster
from sketchd_algorithms.low_rank.stored.driver import tightened
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.summaries import Summaries
from sketchd_algorithms.pca import from_rows
from sketchd_algorithms.pca.column_measures import (
    Columns,
    RowWeights,
    measure_columns,
    typical_values,
)
from sketchd_algorithms.pca.from_gram import from_summary
from sketchd_algorithms.pca.results import Decomposition, PrincipalComponents
from sketchd_algorithms.runtime.errors import InputError, ResultWarning
from sketchd_algorithms.runtime.progress import Progress, rising, silent

# A spread of this many roundings is what arithmetic on the entries would leave of none.
_ROUNDINGS = 4
# What an SVD in double precision leaves of a value that is zero, relative to the largest.
_SVD_ROUNDING = 64 * float(np.finfo(float).eps)
# The standard deviations whose squares float64 holds in full.
_LEAST_DEVIATION, _MOST_DEVIATION = 1.5e-154, 1.3e154


def pca(
    A: StoredMatrix,
    *,
    rank: int | None = None,
    variance: float | None = None,
    scale: bool = False,
    weights: Array | None = None,
    without: int | None = None,
    scores: bool = True,
    accuracy: float = 1e-4,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> PrincipalComponents:
    """`rank` principal components of A's real rows, or the fewest that explain this `variance`.

    With neither there are min(n, d), and a `variance` of 1 keeps those that rounding cannot
    explain. `scale` divides each column by its standard deviation. Row i counts `weights[i]`
    times, so variances divide by Σw − 1, or by Σw if that is under 2. `without` is the column that
    the weights came from, which is no feature. A is a stack of parts, and no view of one.

    `accuracy` and its limits are those of `low_rank`. Constant columns are named in a
    `ResultWarning`, by their numbers in A.
    """
    features = np.delete(np.arange(A.shape[1]), [] if without is None else without)
    _check(A, min(A.shape[0], len(features)), rank, variance, accuracy)
    _check_weights(A.shape[0], weights, without)
    tolerance = (1 - variance) ** 0.5 if variance and variance < 1 else None
    rank = None if tolerance else rank or min(A.shape[0], len(features))
    request = tightened(Request(rank, tolerance, "auto", accuracy, True, None, None, None, None), A)
    counted, progress = RowWeights.of(weights, A.shape[0]), rising(progress)
    progress(0.0, "measuring the columns")
    found, columns = _decompose(A, request, counted, without, scale, scores, rng, progress)
    if variance == 1:
        found = _above_rounding(found, A)
    _name_still_columns(columns, features, scale, A)
    if not counted.counts:
        message = (
            "The weights add up to less than 2, so they cannot be counts of rows. Variances are "
            "divided by their sum, and not by their sum less 1."
        )
        warnings.warn(ResultWarning(message), stacklevel=2)
    progress(1.0, "measuring the error")
    return _report(found, columns.mean[features], columns.scale[features] if scale else None, A)


def _decompose(
    A: StoredMatrix,
    request: Request,
    weights: RowWeights,
    without: int | None,
    scale: bool,
    scores: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Decomposition, Columns]:
    if weights.roots is None and A.shape[0] >= A.shape[1]:
        summaries = Summaries(A)
        if gram_is_faster(A, request.rank, summaries.rows_to_read()) and (
            answer := from_summary(
                A, summaries, request, scale=scale, scores=scores, rng=rng, progress=progress
            )
        ):
            return answer
    origin, constant = typical_values(A, weights)
    if weights.roots is None and not scale and not origin[constant].any():
        found, mean = from_rows.centered(A, request, scores, rng, progress)
        # Unscaled columns need no deviation, except to say which are constant.
        return found, Columns(mean, np.zeros(len(mean)), 1.0 * ~constant, np.ones(len(mean)))
    columns = measure_columns(A, weights, origin, constant)
    if not np.isfinite([columns.mean, columns.deviation]).all():
        raise _overflow()
    if weights.roots is None:
        return from_rows.unweighted(
            A, columns, request, scale=scale, scores=scores, rng=rng, progress=progress
        ), columns
    return from_rows.weighted(
        A,
        columns,
        weights,
        without,
        request,
        scale=scale,
        scores=scores,
        rng=rng,
        progress=progress,
    ), columns


def _check(
    A: StoredMatrix, most: int, rank: int | None, variance: float | None, accuracy: float
) -> None:
    if A.dtype.kind == "c":
        raise InputError("`pca` is for real data. Use `low_rank` with `center`.")
    if A.shape[0] < 2 or most < 1:
        raise InputError("`pca` needs at least two rows, and a column other than the weights.")
    if rank is not None and variance is not None:
        raise InputError("Give `rank` or `variance`, and not both.")
    if rank is not None and not 1 <= rank <= most:
        raise InputError(f"`rank` is {rank}; for this matrix it must be from 1 to {most}.")
    if variance is not None and not 0 < variance <= 1:
        raise InputError(f"`variance` is {variance}; it must be above 0 and at most 1.")
    if not 0 < accuracy < np.inf:
        raise InputError(f"`accuracy` is {accuracy}; it must be a positive number.")


def _check_weights(rows: int, weights: Array | None, without: int | None) -> None:
    if weights is None:
        if without is not None:
            raise InputError("`without` names the column of the `weights`, and there are none.")
    elif weights.shape != (rows,) or not (weights.min() >= 0 and 0 < weights.max() < np.inf):
        raise InputError(f"`weights` must be {rows} finite numbers, none negative and not all 0.")


def _above_rounding(found: Decomposition, A: StoredMatrix) -> Decomposition:
    """Without the components that hold no more than rounding. At least one stays."""
    if found.deviations[0] == 0:
        count, dropped = 1, 0.0
    else:
        sizes = found.deviations / found.deviations[0]
        level = max(float(np.finfo(A.dtype).eps), _SVD_ROUNDING) * np.linalg.norm(sizes)
        count = int(np.count_nonzero(sizes > level))
        dropped = float(np.linalg.norm(sizes[count:]) / np.linalg.norm(sizes))
    return replace(
        found,
        components=found.components[:count],
        deviations=found.deviations[:count],
        scores=None if found.scores is None else found.scores[:, :count],
        relative_error=float(np.hypot(found.relative_error, dropped)),
    )


def _name_still_columns(columns: Columns, features: Array, scale: bool, A: StoredMatrix) -> None:
    if len(constant := features[columns.constant[features]]):
        message = "Some columns are constant, so they add no variance"
        message += ", and their scale is 1." if scale else "."
        warnings.warn(ResultWarning(message, columns=constant.tolist()), stacklevel=3)
    rounding = _ROUNDINGS * float(np.finfo(A.precision).eps) * np.abs(columns.mean)
    faint = ~columns.constant & (columns.deviation <= rounding)
    if scale and len(blurred := features[faint[features]]):
        message = (
            "Some columns vary only in their last digit, and scaling gives that as much weight as "
            "any other column. Leave them out if they are meant to be constant."
        )
        warnings.warn(ResultWarning(message, columns=blurred.tolist()), stacklevel=3)


def _overflow() -> InputError:
    return InputError(
        "The variance is beyond the range of float64. Remove the largest entries if they are fill "
        "values, or else scale the matrix down."
    )


def _report(
    found: Decomposition, mean: Array, scale: Array | None, A: StoredMatrix
) -> PrincipalComponents:
    deviations, doubts = found.deviations, list(found.shortcomings)
    if not deviations[0] < _MOST_DEVIATION:
        raise _overflow()
    if 0 < deviations[0] < _LEAST_DEVIATION:
        doubts.append(
            "The variances are too small for float64, so explained_variance has lost its digits. "
            "Its ratios hold. Scale the matrix up, or use `scale`."
        )
    shares = (deviations / (deviations[0] or 1)) ** 2
    ratios = shares * ((1 - found.relative_error**2) / (shares.sum() or 1))
    with np.errstate(over="ignore"):
        scores = None if found.scores is None else np.ascontiguousarray(found.scores, A.dtype)
    return PrincipalComponents(
        components=np.ascontiguousarray(found.components, A.dtype),
        explained_variance=deviations**2,
        explained_variance_ratio=ratios,
        mean=mean,
        scale=scale,
        scores=scores,
        relative_error=found.relative_error,
        converged=not doubts,
        method=found.method,
        warnings=doubts,
    )
