"""`low_rank`"""

from dataclasses import asdict

from sketchd_algorithms.low_rank import low_rank
from sketchd_core.operations.low_rank import LowRankParams, LowRankResult
from sketchd_core.operations.spec import ProductCounts
from sketchd_worker.context import Answer, JobContext


def run_low_rank(job: JobContext, params: LowRankParams) -> Answer:
    A = job.matrix()
    found = low_rank(A, **params.model_dump(), rng=job.rng, progress=job.progress)
    result = LowRankResult(
        rank=len(found.s),
        method=found.method,
        relative_error=found.relative_error,
        converged=found.converged,
        products=ProductCounts(**asdict(A.products)),
        warnings=found.warnings,
    )
    arrays = {"u": found.u, "s": found.s, "vh": found.vh, "mean": found.mean}
    return Answer(result, arrays, chosen={"method": found.method, "rank": result.rank})
