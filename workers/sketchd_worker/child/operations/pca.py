"""`pca`"""

from sketchd_algorithms.pca import pca
from sketchd_core.operations.column_or_matrix import column_of
from sketchd_core.operations.pca import PcaParams, PcaResult
from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.row_names import about_rows
from sketchd_worker.child.row_weights import row_weights


def run_pca(job: JobContext, params: PcaParams) -> Answer:
    A = job.matrix()
    found = pca(
        A,
        **params.model_dump(exclude={"weights"}),
        weights=None if params.weights is None else row_weights(job, A, params.weights),
        without=column_of(job.record(), "weights", params.weights),
        rng=job.rng,
        progress=job.progress,
    )
    result = PcaResult(
        rank=len(found.components),
        method=found.method,
        relative_error=found.relative_error,
        converged=found.converged,
        parts_reused=job.parts_reused,
        warnings=found.warnings,
    )
    arrays = {
        "components": found.components,
        "explained_variance": found.explained_variance,
        "explained_variance_ratio": found.explained_variance_ratio,
        "mean": found.mean,
        "scale": found.scale,
        "scores": found.scores,
    }
    answer = Answer(result, arrays)
    return about_rows(job, answer) if params.scores else answer
