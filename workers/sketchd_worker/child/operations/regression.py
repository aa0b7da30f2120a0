"""`regression` and `column_regression`"""

from sketchd_algorithms import regression
from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.linalg.norms import lp_norm
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression.from_summary import least_squares_from_summary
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
    A, target = job.matrix(), _target(job, params)
    names = job.record().columns
    epsilon = (params.epsilon or _DEFAULT_EPSILON) if params.method == "sketch" else None
    fit = None
    if epsilon is None and params.p == 2:
        fit = least_squares_from_summary(
            A, target, intercept=params.intercept, progress=job.progress
        )
    fit = fit or _fit(job, *_design(A, target, params), params.p, epsilon)
    result = RegressionResult(
        method=params.method,
        residual_norm=lp_norm(fit.residual_norms, params.p),
        gap=fit.gap,
        gap_is_bound=fit.gap_is_bound,
        rank=fit.rank,
        size=fit.size,
        parts_reused=job.parts_reused,
        terms=names and _terms(job, params, names, "intercept"),
        warnings=fit.warnings,
    )
    arrays = {"coefficients": fit.coefficients[:, 0]}
    if len(fit.residual_norms) > 1:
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


def _target(job: JobContext, params: RegressionParams) -> int | Array:
    """A column's number, or the targets themselves."""
    if params.references():
        return alongside(job, "target").concat_blocks(densify)
    return params.column(job.record())


def _design(
    A: StoredMatrix, target: int | Array, params: RegressionParams
) -> tuple[StoredMatrix, Array]:
    """The matrix to fit from, and the targets."""
    A, B = regression.split_column(A, target) if isinstance(target, int) else (A, target)
    return regression.with_intercept(A) if params.intercept else A, B


def _terms(job: JobContext, params: RegressionParams, names: list[str], constant: str) -> list[str]:
    """The names of the design's columns, from those of the input's."""
    if not params.references():
        column = params.column(job.record())
        names = names[:column] + names[column + 1 :]
    return [constant, *names] if params.intercept else names
