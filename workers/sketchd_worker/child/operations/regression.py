"""`regression` and `column_regression`"""

from sketchd_algorithms import regression
from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.linalg.norms import lp_norm
from sketchd_algorithms.operators import StoredMatrix
from sketchd_core.operations.regression import (
    ColumnRegressionParams,
    ColumnRegressionResult,
    RegressionParams,
    RegressionResult,
)
from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.row_names import alongside, column_names

_DEFAULT_EPSILON = 0.1


def run_regression(job: JobContext, params: RegressionParams) -> Answer:
    A, B = _design(job, params)
    names = job.record().columns
    epsilon = (params.epsilon or _DEFAULT_EPSILON) if params.method == "sketch" else None
    fit = _fit(job, A, B, params.p, epsilon)
    result = RegressionResult(
        method=params.method,
        residual_norm=lp_norm(fit.residual_norms, params.p),
        gap=fit.gap,
        gap_is_bound=fit.gap_is_bound,
        rank=fit.rank,
        size=fit.size,
        terms=names and _terms(job, params, names, "intercept"),
        warnings=fit.warnings,
    )
    arrays = {"coefficients": fit.coefficients[:, 0]}
    if B.shape[1] > 1:
        arrays = {"coefficients": fit.coefficients, "residual_norms": fit.residual_norms}
    called = _terms(job, params, column_names(job), "the intercept")
    return Answer(result, arrays, {"epsilon": epsilon}, column_names=called)


def run_column_regression(job: JobContext, params: ColumnRegressionParams) -> Answer:
    found = regression.column_regression(job.matrix(), params.p, rng=job.rng, progress=job.progress)
    return Answer(ColumnRegressionResult(gap=found.gap, rank=found.rank), {"costs": found.costs})


def _fit(
    job: JobContext, A: StoredMatrix, B: Array, p: float, epsilon: float | None
) -> regression.Fit:
    rng, progress = job.rng, job.progress
    if epsilon is None and p == 2:
        return regression.least_squares(A, B, rng=rng, progress=progress)
    if epsilon is None:
        return regression.lp_regression(A, B, p, rng=rng, progress=progress)
    if p == 2:
        return regression.sketch_and_solve(A, B, epsilon=epsilon, rng=rng, progress=progress)
    return regression.sampled_regression(A, B, p, epsilon=epsilon, rng=rng, progress=progress)


def _design(job: JobContext, params: RegressionParams) -> tuple[StoredMatrix, Array]:
    """The matrix to fit from, and the targets."""
    A = job.matrix()
    if params.references():
        B = alongside(job, "target").concat_blocks(densify)
    else:
        A, B = regression.split_column(A, params.column(job.record()))
    return regression.with_intercept(A) if params.intercept else A, B


def _terms(job: JobContext, params: RegressionParams, names: list[str], constant: str) -> list[str]:
    """The names of the design's columns, from those of the input's."""
    if not params.references():
        column = params.column(job.record())
        names = names[:column] + names[column + 1 :]
    return [constant, *names] if params.intercept else names
