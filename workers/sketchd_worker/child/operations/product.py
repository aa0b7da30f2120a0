"""`product`"""

from sketchd_algorithms.sketches import make_sketch
from sketchd_algorithms.sketches.product import approximate_product, product_size
from sketchd_core.operations.product import ProductParams, ProductResult
from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.row_names import alongside


def run_product(job: JobContext, params: ProductParams) -> Answer:
    A, B = job.matrix(), alongside(job, "other")
    n, size, nonzeros = A.shape[0], params.size, params.nonzeros
    if size is None:
        assert params.epsilon
        choice = product_size(params.kind, epsilon=params.epsilon, delta=params.delta, dimension=n)
        size, nonzeros = choice.size, nonzeros or choice.nonzeros
        job.check_result_size(8 * size * max(A.shape[1], B.shape[1]), "Raise epsilon.")
    R = make_sketch(params.kind, size=size, dimension=n, seed=job.seed, nonzeros=nonzeros)
    found = approximate_product(A, B, R, delta=params.delta, rng=job.rng, progress=job.progress)
    result = ProductResult(
        kind=params.kind,
        size=size,
        error_bound=found.error_bound,
        error_estimate=found.error_estimate,
    )
    if size >= n:
        result.warnings.append(f"The sketch has {size} rows, and A only {n}: it saves nothing.")
    return Answer(result, {"product": found.product}, {"size": size, "nonzeros": R.nonzeros})
