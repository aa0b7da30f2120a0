"""Carrying a preparation over: to a file that is read `like` something, and to a stack."""

import numpy as np

from sketchd_api.http.caller import Caller
from sketchd_api.readers.template import Template
from sketchd_core.errors import Problem
from sketchd_core.operations.apply import MODELS
from sketchd_core.records import MatrixRecord, Preparation, column_keys

_REMEDY = "Upload the later parts with like set to the first one's id."


async def template_of(caller: Caller, id: str) -> Template:
    """The columns and preparation of a stored matrix, or of a finished job's model."""
    if id.startswith("mat_"):
        matrix = await caller.backend.matrices.get(caller.owner, id)
        return Template(matrix.columns, matrix.preparation or Preparation())
    job = await caller.backend.jobs.get(caller.owner, id)
    if job.result is None:
        raise Problem("conflict", f"like: job {id} has status {job.status!r}, and so no model.")
    values = job.result.values
    if job.order.operation not in MODELS and job.order.input.startswith("mat_"):
        return await template_of(caller, job.order.input)
    preparation = Preparation.model_validate(values.get("preparation") or {})
    others = values.get("other_columns") or []
    return Template(values.get("columns"), preparation, others, is_model=True)


def common_levels(matrices: dict[str, MatrixRecord]) -> dict[str, list[str]]:
    """Refuses parts whose indicators mean different things, even under the same names."""
    levels: dict[str, list[str]] = {}
    for id, matrix in matrices.items():
        for name, ours in (matrix.preparation or Preparation()).levels.items():
            if ours != (theirs := levels.setdefault(name, ours)):
                odd = sorted(set(ours) ^ set(theirs))
                raise Problem(
                    "invalid_input",
                    f"The levels of {name!r} in {id} are not those of an earlier part: only one "
                    f"of them has {', '.join(map(repr, odd))[:300]}. {_REMEDY}",
                )
    return levels


def stacked_preparation(
    parts: list[MatrixRecord], columns: list[str] | None, levels: dict[str, list[str]]
) -> tuple[Preparation | None, list[str]]:
    """What the stack of these parts does to new rows, and warnings of where the parts differ."""
    preparations = [part.preparation for part in parts if part.preparation]
    if not preparations:
        return None, []
    spellings = [preparation.missing_values for preparation in preparations]
    missing_values = list(dict.fromkeys(word for words in spellings for word in words))
    fill, warnings = _pooled_means(parts, columns)
    if any(set(words) != set(missing_values) for words in spellings):
        warnings.append("The parts were read with different missing_values. New rows get them all.")
    return Preparation(levels=levels, fill=fill, missing_values=missing_values), warnings


def _pooled_means(
    parts: list[MatrixRecord], columns: list[str] | None
) -> tuple[dict[str, float], list[str]]:
    width, means, rows = parts[0].shape[1], [], []
    for part in parts:
        if part.preparation and len(fill := part.preparation.fill) == width:
            means.append([fill[key] for key in column_keys(part.columns, width)])
            rows.append(part.shape[0])
    if not means:
        return {}, []
    keys, table = column_keys(columns, width), np.array(means)
    differ = (table != table[0]).any(axis=0)
    pooled = np.where(differ, np.divide(rows, sum(rows)) @ table, table[0])
    names = ", ".join(repr(keys[j]) for j in np.flatnonzero(differ)[:8])
    warning = (
        f"The parts have different means for holes, as in {names}. Each keeps its own, and new "
        f"rows get the mean over all of them. To use one set: {_REMEDY.lower()}"
    )
    return dict(zip(keys, pooled.tolist(), strict=True)), [warning] if names else []
