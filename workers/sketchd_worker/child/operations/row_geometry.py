"""`row_norms`, `distances` and `leverage`"""

import numpy as np

from sketchd_algorithms.row_geometry import distances, leverage, row_norms
from sketchd_core.operations import row_geometry as spec
from sketchd_worker.child.job_context import Answer, JobContext, products_of
from sketchd_worker.child.row_names import about_rows, stored_rows, with_intercept_named


def run_row_norms(job: JobContext, params: spec.RowNormsParams) -> Answer:
    A = job.operator(max_products=params.max_products)
    found = row_norms(A, **params.model_dump(), rng=job.rng, progress=job.progress)
    result = spec.RowNormsResult(
        method=found.method,
        products=products_of(A),
        total=found.squared_norms.sum(),
        total_standard_error=found.total_standard_error,
    )
    arrays = {"squared_norms": found.squared_norms, "standard_errors": found.standard_errors}
    return about_rows(
        job, Answer(result, arrays, {"method": found.method}), scores=found.squared_norms
    )


def run_distances(job: JobContext, params: spec.DistancesParams) -> Answer:
    A = job.operator(max_products=params.max_products)
    pairs = job.array("pairs") if isinstance(params.pairs, str) else params.pairs
    found = distances(
        A,
        pairs=None if pairs is None else stored_rows(job, np.asarray(pairs)),
        method=params.method,
        max_products=params.max_products,
        max_bytes=job.settings.max_result_bytes,
        rng=job.rng,
        progress=job.progress,
    )
    result = spec.DistancesResult(
        method=found.method, products=products_of(A), warnings=found.warnings
    )
    arrays = {name: getattr(found, name) for name in ("distances", "standard_errors", "embedding")}
    return about_rows(job, Answer(result, arrays, {"method": found.method}))


def run_leverage(job: JobContext, params: spec.LeverageParams) -> Answer:
    A = job.operator(max_products=params.max_products)
    found = leverage(A, **params.model_dump(), rng=job.rng, progress=job.progress)
    result = spec.LeverageResult(
        method=found.method,
        products=products_of(A),
        rank=found.rank,
        parts_reused=job.parts_reused,
    )
    arrays = {"scores": found.scores, "standard_errors": found.standard_errors}
    answer = about_rows(job, Answer(result, arrays, {"method": found.method}), scores=found.scores)
    return with_intercept_named(job, answer, params.intercept)
