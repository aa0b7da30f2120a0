"""The specs of `lewis_weights`, `sensitivities`, `total_sensitivity` and `max_sensitivity`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.spec import (
    Count,
    Fraction,
    Norm,
    Operation,
    RankedRows,
    RealParams,
    Result,
    RowNumber,
    Submission,
)

Interval = tuple[float, float]


class LewisWeightsParams(RealParams):
    p: Norm


class SensitivitiesParams(RealParams):
    p: Norm
    method: Literal["auto", "certified", "estimate", "hashed"] = Field(
        "auto", description="auto is certified where that takes seconds, and estimate beyond."
    )
    tolerance: float = Field(
        0.01, ge=1e-9, lt=1, description="For certified: how far apart the bounds may be."
    )
    alpha: Count = Field(10, description="For hashed: the rows in one bucket.")
    rows: Annotated[list[RowNumber], Field(min_length=1)] | None = Field(
        None, description="Only these rows, in this order."
    )

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        if self.rows:
            submission.check_rows("rows", self.rows)


class TotalSensitivityParams(RealParams):
    p: Norm
    method: Literal["lewis", "recursive"] = Field("lewis", description="recursive needs p = 1.")
    gamma: Fraction = Field(0.1, description="The relative half-width to aim for.")

    @model_validator(mode="after")
    def _recursive_is_for_l1(self) -> Self:
        if self.method == "recursive" and self.p != 1:
            raise ValueError("method 'recursive' is defined only for p = 1; use 'lewis'")
        return self


class MaxSensitivityParams(RealParams):
    p: Norm
    method: Literal["certified", "embedding"] = Field(
        "certified", description="embedding gives a wide interval."
    )


class LewisWeightsResult(RankedRows):
    """Array: `weights`."""

    residual: float = Field(description="The largest relative miss of the fixed-point equation.")
    rank: int


class SensitivitiesResult(RankedRows):
    """Array: `sensitivities`. Method certified adds `lower` and `upper`."""

    method: str = Field(description="The method that ran.")
    total: float
    interval: Interval | None = Field(description="For certified: proven bounds on the total.")
    checked_error: float | None = Field(description="For estimate: the median error of a few rows.")
    rank: int


class TotalSensitivityResult(Result):
    method: str
    total: float
    interval: Interval
    confidence: float = Field(description="How often the interval holds the truth.")
    rank: int
    sensitivities_computed: int
    depth: int = Field(description="Levels of recursion.")


class MaxSensitivityResult(Result):
    method: str
    maximum: float
    row: int
    label: str | None = Field(None, description="The row's label, if the file had any.")
    interval: Interval


LEWIS_WEIGHTS = Operation(
    name="lewis_weights",
    summary="Weigh each row's importance for ℓp fits.",
    params=LewisWeightsParams,
    result=LewisWeightsResult,
    example={"p": 1},
    version=2,
)
SENSITIVITIES = Operation(
    name="sensitivities",
    summary="Find the largest share of an ℓp cost that each row can carry.",
    params=SensitivitiesParams,
    result=SensitivitiesResult,
    example={"p": 1},
    version=2,
)
TOTAL_SENSITIVITY = Operation(
    name="total_sensitivity",
    summary="Estimate the sum of the ℓp sensitivities, from a few of them.",
    params=TotalSensitivityParams,
    result=TotalSensitivityResult,
    example={"p": 1},
    version=2,
)
MAX_SENSITIVITY = Operation(
    name="max_sensitivity",
    summary="Find the row with the highest ℓp sensitivity.",
    params=MaxSensitivityParams,
    result=MaxSensitivityResult,
    example={"p": 1},
    version=2,
)
