"""`regression`"""

import math

from sketchd_algorithms import regression
from sketchd_algorithms.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_core.operations.regression import RegressionParams, RegressionResult
from sketchd_worker.context import Answer, JobContext

_DEFAULT_EPSILON = 0.1


def run_regression(job: JobContext, params: RegressionParams) -> Answer:
    A, B, terms = _design(job, params)
    epsilon = None
    if params.method == "precise":
        fit = regression.least_squares(A, B, rng=job.rng, progress=job.progress)
    else:
        epsilon = params.epsilon or _DEFAULT_EPSILON
        fit = regression.sketch_and_solve(A, B, epsilon=epsilon, rng=job.rng, progress=job.progress)
    result = RegressionResult(
        method=params.method,
        residual_norm=math.hypot(*fit.residual_norms),
        gap=fit.gap,
        gap_is_bound=fit.gap_is_bound,
        rank=fit.rank,
        size=fit.size,
        terms=terms,
        warnings=fit.warnings,
    )
    arrays = {"coefficients": fit.coefficients[:, 0]}
    if B.shape[1] > 1:
        arrays = {"coefficients": fit.coefficients, "residual_norms": fit.residual_norms}
    return Answer(result, arrays, {"epsilon": epsilon})


def _design(
    job: JobContext, params: RegressionParams
) -> tuple[StoredMatrix, Array, list[str] | None]:
    """The matrix to fit from, the targets, and the names of the matrix's columns."""
    A, names = job.matrix(), job.record().columns
    if params.references():
        B = job.array("target")
    else:
        column = params.column(job.record())
        A, B = regression.split_column(A, column)
        names = names and names[:column] + names[column + 1 :]
    if params.intercept:
        return regression.with_intercept(A), B, None if names is None else ["intercept", *names]
    return A, B, names
