"""`regression` and `column_regression`"""

import numpy as np

from sketchd_algorithms import regression
from sketchd_algorithms.bases.column_scaling import select_columns
from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.linalg.norms import lp_norm
from sketchd_algorithms.regression.driver import DescribedFit, RegressionProblem, regress
from sketchd_algorithms.runtime.errors import ResultWarning
from sketchd_core.operations.column_or_matrix import column_of
from sketchd_core.operations.regression import (
    ColumnRegressionParams,
    ColumnRegressionResult,
    RegressionParams,
    RegressionResult,
)
from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.row_names import about_rows, alongside, column_names, in_file_terms
from sketchd_worker.child.row_weights import row_weights

_DEFAULT_EPSILON = 0.1


def run_regression(job: JobContext, params: RegressionParams) -> Answer:
    problem, robust = _problem(job, params), params.errors == "robust"
    found = regress(problem, robust=robust, rng=job.rng, progress=job.progress)
    fit, names, targets = found.fit, job.record().columns, _target_names(job, params)
    several = len(fit.residual_norms) > 1
    result = RegressionResult(
        method=params.method,
        residual_norm=lp_norm(fit.residual_norms, params.p),
        gap=fit.gap,
        gap_is_bound=fit.gap_is_bound,
        rank=fit.rank,
        size=fit.size,
        parts_reused=job.parts_reused,
        terms=names and _terms(job, params, names, "intercept"),
        r_squared=found.r_squared,
        target_name=targets[0] if targets and not several else None,
        target_names=targets if several else None,
        undefined={
            name: in_file_terms(job, ResultWarning(str(reason), rows=reason.rows), None)
            for name, reason in found.undefined.items()
        },
        warnings=fit.warnings,
    )
    # Classical errors come unasked, so their absence is no cause for a warning.
    if robust and (reason := result.undefined.get("standard_errors")):
        result.warnings.append(f"There are no standard errors. {reason}")
    arrays = _arrays(found, problem.residuals(fit) if params.residuals else None)
    called = _terms(job, params, column_names(job), "the intercept")
    answer = Answer(result, arrays, {"epsilon": problem.epsilon}, column_names=called)
    return about_rows(job, answer) if params.residuals else answer


def run_column_regression(job: JobContext, params: ColumnRegressionParams) -> Answer:
    found = regression.column_regression(job.matrix(), params.p, rng=job.rng, progress=job.progress)
    result = ColumnRegressionResult(gap=found.gap, rank=found.rank, columns=job.record().columns)
    return Answer(result, {"costs": found.costs})


def _problem(job: JobContext, params: RegressionParams) -> RegressionProblem:
    A, (column, of_weights) = job.matrix(), _own_columns(job, params)
    weights = None if params.weights is None else row_weights(job, A, params.weights)
    if of_weights is not None:
        A = select_columns(A, np.delete(np.arange(A.shape[1]), of_weights))
        if column is not None and column > of_weights:
            column -= 1
    return RegressionProblem(
        A,
        alongside(job, "target").concat_blocks(densify) if column is None else column,
        p=params.p,
        intercept=params.intercept,
        quantile=params.quantile or 0.5,
        ridge=params.ridge,
        weights=weights,
        epsilon=(params.epsilon or _DEFAULT_EPSILON) if params.method == "sketch" else None,
    )


def _arrays(found: DescribedFit, residuals: Array | None) -> dict[str, Array | None]:
    """A single target has no axis of its own."""
    arrays = {
        "coefficients": found.fit.coefficients,
        "standard_errors": found.standard_errors,
        "residuals": residuals,
    }
    if len(norms := found.fit.residual_norms) > 1:
        return arrays | {"residual_norms": norms, "target_r_squared": found.target_r_squared}
    return {name: array[:, 0] for name, array in arrays.items() if array is not None}


def _own_columns(job: JobContext, params: RegressionParams) -> tuple[int | None, int | None]:
    """The input's columns that are the target and the weights."""
    record = job.record()
    return column_of(record, "target", params.target), column_of(record, "weights", params.weights)


def _target_names(job: JobContext, params: RegressionParams) -> list[str] | None:
    column, names = _own_columns(job, params)[0], job.record().columns
    return job.record("target").columns if column is None else names and [names[column]]


def _terms(job: JobContext, params: RegressionParams, names: list[str], constant: str) -> list[str]:
    """The names of the design's columns, from those of the input's."""
    others = _own_columns(job, params)
    names = [name for j, name in enumerate(names) if j not in others]
    return [constant, *names] if params.intercept else names
