"""The specs of `lewis_weights`, `sensitivities`, `total_sensitivity` and `max_sensitivity`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.result_arrays import ROW_NAMES, ArraySpec
from sketchd_core.operations.spec import (
    Count,
    Fraction,
    Intercept,
    Norm,
    Operation,
    RankedRows,
    RealParams,
    RowNumber,
    Submission,
    WithRank,
)

Interval = tuple[float, float]


class _RowParams(RealParams):
    p: Norm
    intercept: Intercept = False


class LewisWeightsParams(_RowParams):
    pass


class SensitivitiesParams(_RowParams):
    method: Literal["auto", "certified", "estimate", "hashed"] = Field(
        "auto",
        description="certified proves a lower and an upper bound for each row. estimate takes "
        "time linear in the rows, and proves nothing. hashed gives overestimates, to sample by. "
        "auto is certified where that takes seconds, and estimate beyond.",
    )
    tolerance: float = Field(
        0.01,
        ge=1e-9,
        lt=1,
        description="For certified: how far apart the bounds may be, relatively.",
    )
    alpha: Count = Field(
        10,
        description="For hashed: the rows in one bucket. More is faster, and overestimates "
        "further.",
    )
    rows: Annotated[list[RowNumber], Field(min_length=1)] | None = Field(
        None, description="Only these rows, numbered from 0, in this order. All rows if absent."
    )
    repeats: Count = Field(
        1,
        le=99,
        description="For hashed: deal the buckets this many times, and give each row its median. "
        "More is slower, and leaves fewer rows far from their sensitivity. Odd numbers do best.",
    )

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        if self.rows:
            submission.check_rows("rows", self.rows)


class TotalSensitivityParams(_RowParams):
    method: Literal["lewis", "recursive"] = Field(
        "lewis",
        description="lewis samples rows by their Lewis weights. recursive samples buckets of like "
        "leverage, and needs p = 1.",
    )
    gamma: Fraction = Field(
        0.1, description="The half-width of the interval to aim for, as a share of the total."
    )

    @model_validator(mode="after")
    def _recursive_is_for_l1(self) -> Self:
        if self.method == "recursive" and self.p != 1:
            raise ValueError("method 'recursive' is defined only for p = 1; use 'lewis'")
        return self


class MaxSensitivityParams(_RowParams):
    method: Literal["certified", "embedding"] = Field(
        "certified",
        description="certified proves its interval. embedding solves only a few extreme rows, so "
        "its interval is wide and its row may not be the highest.",
    )


class LewisWeightsResult(RankedRows, WithRank):
    """The ℓp Lewis weights, by which to sample rows for an ℓp fit."""

    ARRAYS = (
        ArraySpec("weights", ("rows",), "Each row's Lewis weight. They add up to the rank."),
        *ROW_NAMES,
    )

    residual: float = Field(description="The largest relative miss of the fixed-point equation.")
    rank: int = Field(description="The numerical rank of the matrix.")


class SensitivitiesResult(RankedRows, WithRank):
    """The largest share of ‖Ax‖ₚᵖ, over all x, that each row can carry."""

    ARRAYS = (
        ArraySpec("sensitivities", ("rows",), "Each row's sensitivity, from 0 to 1."),
        ArraySpec(
            "lower", ("rows",), "A proven lower bound on each.", when="for the method certified"
        ),
        ArraySpec(
            "upper", ("rows",), "A proven upper bound on each.", when="for the method certified"
        ),
        *ROW_NAMES,
    )

    method: str = Field(description="The method that ran.")
    total: float = Field(description="The sum of the sensitivities that are returned.")
    interval: Interval | None = Field(description="For certified: proven bounds on the total.")
    checked_error: float | None = Field(
        description="For estimate: the median relative error of a few rows."
    )
    checked_error_p90: float | None = Field(
        None,
        description="For estimate: the relative error that nine in ten of the checked rows stay "
        "within.",
    )
    rank: int = Field(description="The numerical rank of the matrix.")


class TotalSensitivityResult(WithRank):
    """The sum of the ℓp sensitivities, with an interval."""

    method: str = Field(description="The method that ran.")
    total: float = Field(description="The estimate of the sum.")
    interval: Interval = Field(description="Where the true sum lies.")
    confidence: float = Field(description="How often the interval holds the truth.")
    rank: int = Field(description="The numerical rank of the matrix.")
    sensitivities_computed: int = Field(description="How many sensitivities were solved for.")
    depth: int = Field(description="Levels of recursion.")


class MaxSensitivityResult(WithRank):
    """The highest ℓp sensitivity, and its row."""

    method: str = Field(description="The method that ran.")
    maximum: float = Field(
        description="The highest sensitivity. For embedding, the top of the interval."
    )
    row: int = Field(description="The most sensitive row found, numbered as in the file.")
    label: str | None = Field(None, description="The row's label, if the file had any.")
    interval: Interval = Field(
        description="Where the true maximum lies. For certified, it is proven."
    )


LEWIS_WEIGHTS = Operation(
    name="lewis_weights",
    summary="Weigh each row's importance for ℓp fits.",
    params=LewisWeightsParams,
    result=LewisWeightsResult,
    example={"p": 1},
    version=5,
)
SENSITIVITIES = Operation(
    name="sensitivities",
    summary="Find the largest share of an ℓp cost that each row can carry.",
    params=SensitivitiesParams,
    result=SensitivitiesResult,
    example={"p": 1},
    version=5,
)
TOTAL_SENSITIVITY = Operation(
    name="total_sensitivity",
    summary="Estimate the sum of the ℓp sensitivities, from a few of them.",
    params=TotalSensitivityParams,
    result=TotalSensitivityResult,
    example={"p": 1},
    version=5,
)
MAX_SENSITIVITY = Operation(
    name="max_sensitivity",
    summary="Find the row with the highest ℓp sensitivity.",
    params=MaxSensitivityParams,
    result=MaxSensitivityResult,
    example={"p": 1},
    version=5,
)
