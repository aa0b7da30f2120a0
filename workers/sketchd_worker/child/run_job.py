"""Running one job in the child: call its operation, check the answer, and store it."""

import logging
import math
import warnings
from typing import Any

import numpy as np

from sketchd_algorithms.operators import Oracle
from sketchd_algorithms.runtime.errors import (
    ConvergenceError,
    InexactRankWarning,
    InputError,
    ResultWarning,
)
from sketchd_core import logs
from sketchd_core.array_encoding import npy_bytes
from sketchd_core.child_process import Link
from sketchd_core.errors import Problem
from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.column_or_matrix import describe_input
from sketchd_core.operations.spec import ModelResult, Params, WithRank
from sketchd_core.records import MatrixRecord, StoredResult
from sketchd_core.settings import Settings
from sketchd_core.state.leases import Assignment
from sketchd_core.storage.blobs import BlobStore
from sketchd_core.storage.scanning import NotFinite
from sketchd_worker.child.job_context import Answer, JobContext, cache_entry
from sketchd_worker.child.operations import RUNNERS
from sketchd_worker.child.row_names import in_file_terms
from sketchd_worker.completion import Completion

log = logging.getLogger(__name__)

_SMALL_BYTES = 64 << 10


def run(job: Assignment, link: Link, settings: Settings, blobs: BlobStore) -> Completion:
    logs.job_id.set(job.id)
    context = JobContext(job, link, settings, blobs)
    params = OPERATIONS[job.order.operation].params.model_validate(job.order.params)
    try:
        return _store(context, params, _answer(context, params))
    except InputError as error:
        raise Problem("invalid_input", str(error)) from None
    except ConvergenceError as error:
        raise Problem("not_converged", str(error)) from None
    except NotFinite:
        raise Problem(
            "invalid_input",
            "The result is beyond the range of its floating-point type. Scale the matrix down.",
        ) from None


def _answer(context: JobContext, params: Params) -> Answer:
    """The operation's own, with the doubts that any step of the mathematics had."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResultWarning)
        answer = RUNNERS[context.job.order.operation](context, params)
    for doubt in {(found.category, str(found.message)): found.message for found in caught}.values():
        if not isinstance(doubt, ResultWarning):
            log.warning("%s: %s", type(doubt).__name__, doubt)
            continue
        answer.result.warnings.append(in_file_terms(context, doubt, answer.column_names))
        if isinstance(doubt, InexactRankWarning) and isinstance(answer.result, WithRank):
            answer.result.rank_is_exact = False
    return answer


def _store(context: JobContext, params: Params, answer: Answer) -> Completion:
    if oracle := context.oracle:
        answer.result.warnings += _about_adjoint(oracle)
    if isinstance(answer.result, ModelResult) and isinstance(context.input, MatrixRecord):
        describe_input(answer.result, context.input, dict(params))
    values = answer.result.model_dump(exclude={"arrays"})
    values["params"] = {**params.model_dump(mode="json"), **answer.chosen}
    _check_finite(values)
    arrays = {name: array for name, array in answer.arrays.items() if array is not None}
    context.check_result_size(sum(array.nbytes for array in arrays.values()), "Ask for less.")
    refs = context.store(arrays)
    return Completion(
        StoredResult(values=values, arrays=refs),
        small={
            name: npy_bytes(array) for name, array in arrays.items() if array.nbytes <= _SMALL_BYTES
        },
        cached_as={key: cache_entry(refs[name]) for key, name in answer.remember.items()},
    )


def _about_adjoint(oracle: Oracle) -> list[str]:
    """A mismatch too small to fail the job, but too large for rounding."""
    if oracle.mismatch <= max(1e-6, 1000 * float(np.finfo(oracle.precision.name).eps)):
        return []
    return [
        f"The oracle's adjoint matches its forward product only to {oracle.mismatch:.1g} of its "
        "norm. The result is no more accurate than that."
    ]


def _check_finite(value: Any) -> None:
    """JSON would turn a NaN or an infinity into null without a word."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            _check_finite(item)
    elif isinstance(value, float) and not math.isfinite(value):
        raise NotFinite(0, value)
