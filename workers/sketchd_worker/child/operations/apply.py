"""`apply`"""

from collections.abc import Callable

import numpy as np

from sketchd_algorithms.applying.block_maps import DistanceFromSpan, Linear, NearestCenter
from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, double
from sketchd_core.column_matching import match_columns
from sketchd_core.operations.apply import MODELS, ApplyParams, ApplyResult
from sketchd_core.records import ModelRecord
from sketchd_worker.child.job_context import Answer, JobContext
from sketchd_worker.child.model_features import features_for, holes_to_refill
from sketchd_worker.child.row_names import about_rows, named

# A distance below this share of its row's length has fewer than three sure digits.
_BLURRED = 1e3 * float(np.finfo(float).eps)


def run_apply(job: JobContext, params: ApplyParams) -> Answer:
    A, model = job.matrix(), job.job.inputs.records["job"]
    assert isinstance(model, ModelRecord)
    match = match_columns(model, job.record())
    features = features_for(model, job.record(), match)
    holes, warnings = holes_to_refill(job, model, match)
    arrays = {name: np.array(job.blobs.load(ref)) for name, ref in model.arrays.items()}
    run = _block_map(model, arrays)
    numbers, _ = named(job, np.arange(A.shape[0]))
    # A sparse block costs as much as the model is large, however few its entries.
    size = max(array.size for array in arrays.values())
    outputs = size // max(1, model.shape[1])
    values = A.concat_blocks(
        lambda block, *about: run(features(block, *about)),
        holes,
        numbers,
        block_rows=A.rows_per_block(scratch_columns=outputs, output_entries=size * A.sparse),
        progress=job.progress,
    )
    meaning = MODELS[model.operation].meaning
    if meaning == "distances":
        values, lengths = values.T.copy()
        if outputs < model.shape[1] and (count := int((values < _BLURRED * lengths).sum())):
            warnings.append(
                f"The distances of {count:,} of the rows are lost in rounding, at under "
                f"{_BLURRED:.0e} of their lengths. Unless those rows lie in the subspace, mask "
                "fill values or subtract an offset."
            )
    result = ApplyResult(
        model=model.operation,
        meaning=meaning,
        matched_by="name" if match.by_name else "position",
        warnings=warnings,
    )
    return about_rows(job, Answer(result, {"values": values}))


def _block_map(model: ModelRecord, arrays: dict[str, Array]) -> Callable[[Block], Array]:
    main = arrays[MODELS[model.operation].arrays[0]]
    main = main.astype(double(main.dtype))
    match MODELS[model.operation].meaning:
        case "scores":
            return Linear(adjoint(main / arrays.get("scale", 1)), arrays.get("mean"))
        case "predictions":
            return Linear(main[1:], constant=main[0]) if model.intercept else Linear(main)
        case "coordinates":
            return Linear(main)
        case "labels":
            return NearestCenter(main)
        case "distances":
            return DistanceFromSpan(main)
