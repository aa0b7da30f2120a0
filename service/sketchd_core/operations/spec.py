"""What an operation declares about itself.

OpenAPI, the flags of `sketchd run`, the dashboard's form, a default picture and the SDK follow from
it. Descriptions are therefore the user's manual: say what each choice means, and what happens when
a parameter is absent. A default other than None is shown beside the description.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from sketchd_core.errors import Problem
from sketchd_core.operations.result_arrays import ArraySpec
from sketchd_core.records import InputRecord, MatrixRecord, OracleRecord, Preparation
from sketchd_core.settings import Settings

# Large enough for any real request, and small enough for every integer type downstream.
Count = Annotated[int, Field(ge=1, le=2**40)]
RowNumber = Annotated[int, Field(ge=0, le=2**40)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
# The format tells the command line and the dashboard that a file can stand in for the id.
MatrixId = Annotated[
    str, Field(min_length=1, max_length=200, json_schema_extra={"format": "matrix"})
]
PartsReused = Annotated[
    int, Field(description="The parts of the input whose kept summary spared a pass over them.")
]
Intercept = Annotated[
    bool,
    Field(
        description="Measure rows from the mean, and not from the origin, as if a column of ones "
        "were there. That column counts in the rank. Use it to find unusual rows."
    ),
]


def _is_a_norm(p: float) -> float:
    if p < 1:
        raise ValueError(
            "must be at least 1, since below that it is no norm and the fit is not convex"
        )
    return p


Norm = Annotated[
    float,
    AfterValidator(_is_a_norm),
    Field(
        description="The norm: any number from 1 up. 1 resists outliers, 2 is least squares, and a "
        "large p weighs the worst case.",
        json_schema_extra={"minimum": 1},
    ),
]


@dataclass(frozen=True)
class Submission:
    """What is known about a job before it runs."""

    operation: str
    inputs: dict[str, InputRecord]
    settings: Settings

    @property
    def input(self) -> InputRecord:
        return self.inputs["input"]

    @property
    def oracle(self) -> OracleRecord | None:
        return self.input if isinstance(self.input, OracleRecord) else None

    @property
    def matrix(self) -> MatrixRecord:
        assert isinstance(self.input, MatrixRecord)
        return self.input

    def check_alongside(self, name: str) -> None:
        """The input `name` must have a row for each of the input's, or for each of its file's."""
        ours, theirs = self.matrix, self.inputs[name]
        assert isinstance(theirs, MatrixRecord)
        if theirs.file_rows not in (ours.file_rows, ours.shape[0]):
            raise refuse(f"{name} has {theirs.file_rows} rows, and the input has {ours.file_rows}.")

    def check_rows(self, name: str, rows: Iterable[int]) -> None:
        n = self.input.shape[0] if self.oracle else self.matrix.file_rows
        if (highest := max(rows)) >= n:
            raise refuse(f"{name} has row {highest}, but rows are numbered from 0 to {n - 1}.")

    def need_real(self, who: str) -> None:
        for name, record in self.inputs.items():
            if record.dtype.kind == "c":
                raise Problem(
                    "invalid_input",
                    f"{who} is defined only for real data, and the {name} is {record.dtype}. "
                    "Put real and imaginary parts in columns of their own.",
                )

    def need_adjoint(self, who: str, remedy: str = "") -> None:
        if self.oracle and not (self.oracle.adjoint or self.oracle.symmetric):
            raise refuse(
                f"{who} needs adjoint products, and the oracle has adjoint: false. Provide the "
                f"adjoint, or declare the oracle symmetric if it is. {remedy}".strip()
            )

    def check_result_size(self, entries: int, remedy: str) -> None:
        check_result_size(entries * self.input.dtype.itemsize, self.settings, remedy)


def check_result_size(size: int, settings: Settings, remedy: str) -> None:
    if size > settings.max_result_bytes:
        raise Problem(
            "result_too_large",
            f"The result would take {size:,} bytes, and SKETCHD_MAX_RESULT_BYTES is "
            f"{settings.max_result_bytes:,}. {remedy}",
        )


def refuse(detail: str) -> Problem:
    return Problem("invalid_parameter", detail)


class Params(BaseModel):
    """An operation's parameters. Validators check them alone, and `admit` against the input."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    def require_one_of(self, first: str, second: str) -> None:
        """For a validator: exactly one of these two parameters must be given."""
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            raise ValueError(f"give either {first} or {second}, and not both")

    def references(self) -> dict[str, str]:
        """The parameters that name a further input, with the id in each."""
        given = {name: getattr(self, name) for name in _matrix_fields(type(self))}
        return {name: value for name, value in given.items() if isinstance(value, str)}

    def models(self) -> dict[str, str]:
        """The parameters that name a finished job whose model is an input, with the id in each."""
        return {}

    def admit(self, submission: Submission) -> None:
        """Raise a Problem if the job cannot succeed."""


@cache
def _matrix_fields(params: type[Params]) -> list[str]:
    """Those that are a `MatrixId`, or may be one."""
    return [
        name
        for name, field in params.model_json_schema().get("properties", {}).items()
        if any(choice.get("format") == "matrix" for choice in field.get("anyOf", [field]))
    ]


class RealParams(Params):
    def admit(self, submission: Submission) -> None:
        submission.need_real(submission.operation)


class ArrayInfo(BaseModel):
    shape: list[int]
    dtype: str
    url: str
    npy_base64: str | None = Field(None, description="A small array itself, with ?embed=true.")
    values: list[Any] | None = Field(None, description="Its entries, if few, with ?inline=true.")


def _describe_arrays(schema: dict[str, Any], result: type["Result"]) -> None:
    arrays = schema["properties"]["arrays"]
    arrays["properties"] = {
        array.name: {**arrays["additionalProperties"], "description": array.description}
        for array in result.ARRAYS
    }


class Result(BaseModel):
    """An operation's result. The fields are its scalars, and `ARRAYS` declares its arrays."""

    model_config = ConfigDict(json_schema_extra=_describe_arrays)

    # Unless the operation has a chart of its own, the first that is present is its picture.
    ARRAYS: ClassVar[tuple[ArraySpec, ...]] = ()

    warnings: list[str] = Field([], description="Reasons to doubt the result, or to ask otherwise.")
    params: dict[str, Any] = Field({}, description="The parameters that were actually used.")
    arrays: dict[str, ArrayInfo] = Field(
        {}, description="Where to download each array. Axes are given in brackets."
    )


class RankedRows(Result):
    """A result with a score for each row. Rows are numbered as in the file, from 0."""

    top_rows: list[int] = Field([], description="The ten highest rows, highest first.")
    top_scores: list[float] = Field([], description="Their scores, in the same order.")
    top_labels: list[str] | None = Field(None, description="Their labels, if the file had any.")


class WithRank(Result):
    """A result that rests on the column space of its input."""

    rank_is_exact: bool = Field(
        True,
        description="False if some columns were taken as dependent although only rounding makes "
        "them so. Nothing is then certified, exact or a bound for the matrix as stored, but only "
        "for the matrix with that dependence made exact. A warning names the columns.",
    )


class ModelResult(Result):
    """A result that can be applied to new rows. The worker fills these fields in."""

    columns: list[str] | None = Field(
        None, repr=False, description="The names of the columns that the model takes, if any."
    )
    other_columns: list[int] | None = Field(
        None,
        repr=False,
        description="The input's columns that were the target or the weights, numbered from 0.",
    )
    preparation: Preparation | None = Field(
        None,
        repr=False,
        description="The levels, means and missing_values that the input was read with, if any. "
        "New rows are treated alike.",
    )


class ProductCounts(BaseModel):
    """How many vectors were multiplied by the matrix, and by its conjugate transpose."""

    forward: int
    adjoint: int


@dataclass(frozen=True)
class Operation:
    """An operation, whose runner is the worker's function `run_<name>`."""

    name: str
    summary: str
    params: type[Params]
    result: type[Result]
    # Parameters that work on the built-in sample.
    example: dict[str, Any]
    takes: tuple[str, ...] = ("matrix",)
    # Part of the cache key. Raise it when the same request starts to get a different answer.
    version: int = 1
    # Optional parameters that the SDK's method takes by position, after the required ones.
    positional: tuple[str, ...] = ()
    # The name of the SDK's result class, if not that of `result` less its "Result".
    sdk_class: str | None = None

    @property
    def scalars(self) -> dict[str, FieldInfo]:
        fields = self.result.model_fields.items()
        return {name: field for name, field in fields if name not in Result.model_fields}

    @property
    def arrays(self) -> dict[str, ArraySpec]:
        return {array.name: array for array in self.result.ARRAYS}

    def check_arrays(
        self, shapes: Mapping[str, tuple[int, ...] | None], values: Mapping[str, Any]
    ) -> None:
        """Raise a TypeError unless a runner's arrays are as declared. None is an absent one.

        `values` are the result's scalars and `params`.
        """
        if undeclared := sorted(shapes.keys() - self.arrays.keys()):
            raise TypeError(f"{self.name} returned {undeclared}, which its spec does not declare.")
        lengths: dict[str, int] = {}
        for name, array in self.arrays.items():
            if (shape := shapes.get(name)) is None:
                if not array.when:
                    raise TypeError(f"{self.name} returned no {name}, and its spec promises one.")
                continue
            axes = array.axes_in(values, len(shape))
            if len(axes) != len(shape) or any(
                lengths.setdefault(axis, length) != length
                for axis, length in zip(axes, shape, strict=True)
            ):
                raise TypeError(
                    f"{self.name} returned {name} with shape {shape}, and its spec says "
                    f"{array.shape}. The lengths so far are {lengths}."
                )
