"""`lewis_weights`, `sensitivities`, `total_sensitivity` and `max_sensitivity`"""

from dataclasses import replace

import numpy as np

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.intercept import with_intercept
from sketchd_algorithms.runtime.progress import span
from sketchd_algorithms.sensitivities import certified_maximum, sensitivities
from sketchd_algorithms.sensitivities.embedding_maximum import embedding_maximum
from sketchd_algorithms.sensitivities.hashed import hashed_sensitivities
from sketchd_algorithms.sensitivities.recursive import recursive_total
from sketchd_algorithms.sensitivities.totals import lewis_total
from sketchd_core.operations import sensitivities as spec
from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.row_names import about_rows, named, stored_rows, with_intercept_named


def run_lewis_weights(job: JobContext, params: spec.LewisWeightsParams) -> Answer:
    space = column_space(
        _matrix(job, params.intercept), rng=job.rng, progress=span(job.progress, 0, 0.1)
    )
    found = lewis_weights(space.held_basis(), params.p, progress=span(job.progress, 0.1, 1))
    result = spec.LewisWeightsResult(residual=found.residual, rank=space.rank)
    if found.residual > 1e-6:
        result.warnings.append(f"The weights had not settled after {found.steps} steps. Lower p.")
    answer = about_rows(job, Answer(result, {"weights": found.weights}), scores=found.weights)
    return with_intercept_named(job, answer, params.intercept)


def run_sensitivities(job: JobContext, params: spec.SensitivitiesParams) -> Answer:
    A, rows = (
        _matrix(job, params.intercept),
        None if params.rows is None else stored_rows(job, np.array(params.rows)),
    )
    if params.method == "hashed":
        options = params.model_dump(include={"p", "alpha", "repeats"})
        found = hashed_sensitivities(A, **options, rng=job.rng, progress=job.progress)
        found = found if rows is None else replace(found, values=found.values[rows])
    else:
        options = params.model_dump(include={"p", "method", "tolerance"})
        found = sensitivities(A, **options, rows=rows, rng=job.rng, progress=job.progress)
    bounds = found.lower, found.upper
    result = spec.SensitivitiesResult(
        method=found.method,
        total=found.values.sum(),
        interval=None if found.lower is None else np.sum(np.array(bounds), axis=1).tolist(),
        checked_error=found.checked_error,
        checked_error_p90=found.checked_error_p90,
        rank=found.rank,
        warnings=found.warnings,
    )
    arrays = {"sensitivities": found.values, "lower": found.lower, "upper": found.upper}
    answer = with_intercept_named(
        job, Answer(result, arrays, {"method": found.method}), params.intercept
    )
    return about_rows(job, answer, scores=found.values, rows=rows)


def run_total_sensitivity(job: JobContext, params: spec.TotalSensitivityParams) -> Answer:
    A, rng, progress = _matrix(job, params.intercept), job.rng, job.progress
    if params.method == "recursive":
        found = recursive_total(A, gamma=params.gamma, rng=rng, progress=progress)
    else:
        found = lewis_total(A, p=params.p, gamma=params.gamma, rng=rng, progress=progress)
    result = spec.TotalSensitivityResult(**vars(found), total=found.value, method=params.method)
    return with_intercept_named(job, Answer(result), params.intercept)


def run_max_sensitivity(job: JobContext, params: spec.MaxSensitivityParams) -> Answer:
    find = certified_maximum if params.method == "certified" else embedding_maximum
    found = find(_matrix(job, params.intercept), p=params.p, rng=job.rng, progress=job.progress)
    numbers, labels = named(job, np.array([found.row]))
    result = spec.MaxSensitivityResult(
        method=params.method,
        maximum=found.value,
        row=int(numbers[0]),
        label=None if labels is None else str(labels[0]),
        interval=found.interval,
        warnings=found.warnings,
    )
    return with_intercept_named(job, Answer(result), params.intercept)


def _matrix(job: JobContext, intercept: bool) -> StoredMatrix:
    return with_intercept(job.matrix()) if intercept else job.matrix()
