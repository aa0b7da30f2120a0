"""Parameters such as `target` and `weights`: one of the input's columns, or another matrix."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from sketchd_core.operations.spec import MatrixId, ModelResult, Submission, refuse
from sketchd_core.records import MatrixRecord

ColumnOrMatrix = Annotated[int, Field(ge=-(2**40), le=2**40)] | MatrixId

_REFERENCE = re.compile(r"(mat|job|orc)_[0-9a-f]{24,32}(/\w+)?")


def matrices_among(**values: int | str | None) -> dict[str, str]:
    """For `Params.references`: those of these parameters that name a matrix, and not a column."""
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, str) and _REFERENCE.fullmatch(value)
    }


def column_of(matrix: MatrixRecord, name: str, value: int | str | None) -> int | None:
    """The index of the column that the parameter `name` means. None if absent or a matrix."""
    if value is None or matrices_among(value=value):
        return None
    names, width = matrix.columns or [], matrix.shape[1]
    if isinstance(value, int):
        if not -width <= value < width:
            raise refuse(f"{name} is {value}, but columns run from 0 to {width - 1}.")
        return value % width
    if names.count(value) != 1:
        known = f"are {', '.join(names)[:300]}" if names else "have no names"
        fault = "Several columns are" if value in names else "No column is"
        remedy = f"{name} is a column's name or index, or an uploaded matrix"
        raise refuse(f"{fault} named {value!r}. They {known}; {remedy}.")
    return names.index(value)


def admit_weights(submission: Submission, weights: int | str | None) -> int | None:
    """Check the parameter `weights`, and return its column's index if it is one of the input's."""
    if "weights" in submission.inputs:
        submission.check_alongside("weights")
        if (width := submission.inputs["weights"].shape[1]) != 1:
            raise refuse(f"weights has {width} columns. It needs one, with a number for each row.")
    return column_of(submission.matrix, "weights", weights)


def describe_input(result: ModelResult, matrix: MatrixRecord, params: Mapping[str, Any]) -> None:
    """Record in a model's result which of the matrix's columns it takes, and how they were read."""
    others = {column_of(matrix, name, params.get(name)) for name in ("target", "weights")}
    result.other_columns = sorted(j for j in others if j is not None) or None
    result.columns = matrix.columns and [
        name for j, name in enumerate(matrix.columns) if j not in others
    ]
    result.preparation = matrix.preparation
