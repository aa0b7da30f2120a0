"""`low_rank`"""

from sketchd_algorithms.low_rank import low_rank
from sketchd_core.operations.low_rank import LowRankParams, LowRankResult
from sketchd_worker.child.job_context import Answer, JobContext, products_of
from sketchd_worker.child.row_names import about_rows


def run_low_rank(job: JobContext, params: LowRankParams) -> Answer:
    A = job.operator(max_products=params.max_products)
    prior = job.matrix("prior") if params.prior else None
    found = low_rank(
        A, **params.model_dump(exclude={"prior"}), prior=prior, rng=job.rng, progress=job.progress
    )
    result = LowRankResult(
        rank=len(found.s),
        method=found.method,
        relative_error=found.relative_error,
        error_is_exact=found.error_is_exact,
        error_interval=found.error_interval,
        converged=found.converged,
        products=products_of(A),
        parts_reused=job.parts_reused,
        warnings=found.warnings,
    )
    arrays = {"u": found.u, "s": found.s, "vh": found.vh, "mean": found.mean}
    chosen = {"method": found.method, "rank": result.rank, "error_probes": found.error_probes}
    return about_rows(job, Answer(result, arrays, chosen))
