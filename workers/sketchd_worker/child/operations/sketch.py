"""`sketch`"""

import numpy as np

from sketchd_algorithms.bases.subspace_distortion import distortion_on_basis
from sketchd_algorithms.linalg.arrays import Array, double
from sketchd_algorithms.operators import Oracle, StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.sketches import Sketch, make_sketch, measure_distortion, size_for
from sketchd_core.operations.sketch import SKETCH, SketchParams, SketchResult
from sketchd_core.operations.spec import refuse
from sketchd_worker.child.job_context import Answer, JobContext, products_of


def run_sketch(job: JobContext, params: SketchParams) -> Answer:
    A = job.operator(max_products=params.max_products)
    R = _choose(job, params, A.shape)
    kept = A.shape[1] if params.side == "rows" else A.shape[0]
    job.check_result_size(R.size * kept * A.dtype.itemsize, "Raise epsilon, or choose a size.")
    result = SketchResult(kind=params.kind, size=R.size)
    progress = span(job.progress, 0, 0.5 if params.check else 1, "sketching")
    remember = {}
    if isinstance(A, Oracle):
        sketch = _sketch_oracle(params, R, A, progress)
        result.products = products_of(A)
    elif params.side == "columns":
        sketch = R.apply_right(A, progress=progress)
    else:
        keys = _part_keys(job, params, R, A)
        sketch, result.parts_reused = _sketch_rows(job, R, A, keys, progress)
        if len(keys) == 1:
            remember = {keys[params.row_offset]: "sketch"}
    if params.check and isinstance(A, StoredMatrix):
        _measure(job, params, A, R, sketch, result)
    if R.size >= (dimension := params.dimension(A.shape)):
        result.warnings.append(
            f"The sketch has {R.size} {params.side}, and the matrix only {dimension}: "
            "it saves nothing."
        )
    return Answer(result, {"sketch": sketch}, {"size": R.size, "nonzeros": R.nonzeros}, remember)


def _choose(job: JobContext, params: SketchParams, shape: tuple[int, int]) -> Sketch:
    dimension = params.dimension(shape)
    vectors = shape[1] if params.side == "rows" else shape[0]
    size, nonzeros = params.size, params.nonzeros
    if size is None:
        assert params.epsilon
        choice = size_for(
            params.kind,
            guarantee=params.guarantee,
            epsilon=params.epsilon,
            delta=params.delta,
            rank=min(dimension, vectors),
            vectors=vectors,
            dimension=dimension,
        )
        size, nonzeros = choice.size, nonzeros or choice.nonzeros
    return make_sketch(
        params.kind, size=size, dimension=dimension, seed=job.seed, nonzeros=nonzeros
    )


def _sketch_oracle(params: SketchParams, R: Sketch, A: Oracle, progress: Progress) -> Array:
    if R.size > (params.max_products or R.size):
        raise refuse(f"epsilon calls for {R.size} products, above max_products. Raise either.")
    if params.side == "columns":
        return R.apply_right(A, progress=progress).astype(A.precision)
    return R.apply(A, row_offset=params.row_offset, progress=progress).astype(A.precision)


def _part_keys(job: JobContext, params: SketchParams, R: Sketch, A: StoredMatrix) -> dict[int, str]:
    """The cache key of each part's own sketch, by the row at which the part starts."""
    dimension = params.dimension(A.shape) if R.needs_dimension else None
    operator = (SKETCH.version, params.kind, R.size, R.nonzeros, dimension, job.seed, A.dtype.name)
    keys, offset = {}, params.row_offset
    for part in job.record().parts:
        keys[offset] = job.cache_key("sketch of a part", operator, part.content, offset)
        offset += part.shape[0]
    return keys


def _sketch_rows(
    job: JobContext, R: Sketch, A: StoredMatrix, keys: dict[int, str], progress: Progress
) -> tuple[Array, int]:
    """The sum of the parts' sketches, and how many of them were in the cache."""
    total, reused, done = np.zeros((R.size, A.shape[1]), double(A.dtype)), 0, 0.0
    for part, (offset, key) in zip(A.parts, keys.items(), strict=True):
        share = part.shape[0] / A.shape[0]
        if (piece := job.recall(key)) is None:
            rows = StoredMatrix([part], dtype=A.dtype)
            piece = R.apply(rows, row_offset=offset, progress=span(progress, done, done + share))
            if len(keys) > 1:
                job.remember(key, piece)
        else:
            reused += 1
        if len(keys) == 1:
            return piece, reused
        total += piece
        done += share
    return total.astype(A.dtype, copy=False), reused


def _measure(
    job: JobContext,
    params: SketchParams,
    A: StoredMatrix,
    R: Sketch,
    sketch: Array,
    result: SketchResult,
) -> None:
    measured = measure_distortion(
        A,
        sketch,
        side=params.side,
        guarantee=params.guarantee,
        rng=job.rng,
        progress=span(job.progress, 0.5, 1, "measuring distortion"),
    )
    if measured.incomplete:
        waiting = span(job.progress, 1, 1, "measuring distortion")
        measured = distortion_on_basis(
            A, R, side=params.side, row_offset=params.row_offset, rng=job.rng, progress=waiting
        )
    result.distortion, result.distortion_is_exact = measured.value, measured.exact
    result.distortion_measure = measured.measure
    if params.epsilon and measured.value > params.epsilon:
        result.warnings.append(
            f"The measured distortion, {measured.value:.3g}, is above epsilon. "
            "Try another seed, or a smaller delta."
        )
