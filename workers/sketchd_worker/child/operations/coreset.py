"""`coreset`"""

from typing import Any

from sketchd_algorithms.coresets.k_median_coreset import k_median_coreset
from sketchd_algorithms.coresets.regression_coreset import regression_coreset
from sketchd_algorithms.coresets.subspace_coreset import subspace_coreset
from sketchd_algorithms.linalg.arrays import densify
from sketchd_core.operations.coreset import METHODS, CoresetParams, CoresetResult
from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.row_names import named

# Dense rows of a wide sparse matrix can dwarf the matrix itself.
_LARGEST_POINTS_BYTES = 256 << 20


def run_coreset(job: JobContext, params: CoresetParams) -> Answer:
    A, p = job.matrix(), (params.p or 2) if params.objective == "regression" else None
    method = METHODS[params.objective][0] if params.method == "auto" else params.method
    common: dict[str, Any] = {
        "size": params.size,
        "epsilon": params.epsilon,
        "rng": job.rng,
        "progress": job.progress,
    }
    if params.k is None:
        found = regression_coreset(A, p=p or 2, method=method, **common)
    elif params.objective == "k_median":
        found = k_median_coreset(A, k=params.k, method=method, **common)
    else:
        found = subspace_coreset(A, k=params.k, **common)
    result = CoresetResult(
        method=found.method,
        size=len(found.indices),
        distortion=found.distortion,
        distortion_is_bound=found.exact,
        warnings=found.warnings,
    )
    indices, labels = named(job, found.indices)
    arrays = {"indices": indices, "weights": found.weights, "row_labels": labels}
    if result.size * A.shape[1] * A.dtype.itemsize <= _LARGEST_POINTS_BYTES:
        arrays["points"] = densify(A.take(found.indices))
    else:
        result.warnings.append("points would be very large, and is left out. Take rows by indices.")
    method = found.method if found.method in METHODS[params.objective] else "auto"
    return Answer(result, arrays, {"method": method, "size": result.size, "p": p})
