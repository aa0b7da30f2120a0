"""`reduce`, `k_median` and `robust_subspace`"""

import numpy as np

from sketchd_algorithms.reduction import reduce
from sketchd_algorithms.shape_fitting.k_median import k_median
from sketchd_algorithms.shape_fitting.robust_subspace import robust_subspace
from sketchd_core.operations import shapes as spec
from sketchd_core.operations.column_or_matrix import column_of
from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.row_names import about_rows
from sketchd_worker.child.row_weights import row_weights


def run_reduce(job: JobContext, params: spec.ReduceParams) -> Answer:
    limit = job.settings.max_result_bytes
    found = reduce(
        job.matrix(), **params.model_dump(), max_bytes=limit, rng=job.rng, progress=job.progress
    )
    result = spec.ReduceResult(**vars(found), dimension=found.basis.shape[1])
    arrays = {"basis": found.basis, "coordinates": found.coordinates, "residuals": found.residuals}
    # These can be sent again as a request, where only a way of sampling can be named.
    method = found.method if found.method in ("sparse", "dense") else "auto"
    chosen = {"method": method, "dimension": result.dimension}
    return about_rows(job, Answer(result, arrays, chosen))


def run_k_median(job: JobContext, params: spec.KMedianParams) -> Answer:
    A = job.matrix()
    weights = None if params.weights is None else row_weights(job, A, params.weights)
    if (column := column_of(job.record(), "weights", params.weights)) is not None:
        features = np.delete(np.arange(A.shape[1]), column)
        A = A.transformed(lambda block: block[:, features], columns=len(features))
    found = k_median(
        A, k=params.k, size=params.size, weights=weights, rng=job.rng, progress=job.progress
    )
    arrays = {"centers": found.centers, "labels": found.labels}
    return about_rows(
        job, Answer(spec.KMedianResult(**vars(found)), arrays, {"size": found.coreset_size})
    )


def run_robust_subspace(job: JobContext, params: spec.RobustSubspaceParams) -> Answer:
    found = robust_subspace(job.matrix(), **params.model_dump(), rng=job.rng, progress=job.progress)
    result = spec.RobustSubspaceResult(**vars(found))
    arrays = {"basis": found.basis, "distances": found.distances}
    return about_rows(
        job, Answer(result, arrays, {"size": found.coreset_size}), scores=found.distances
    )
