"""The spec of `coreset`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.spec import Count, Fraction, Norm, Operation, RealParams, Result


class CoresetParams(RealParams):
    objective: Literal["regression"] = Field(description="The cost that the coreset keeps.")
    p: Norm | None = Field(None, description="For regression: the norm. 2 if absent.")
    size: Count | None = Field(None, description="The rows to keep. Give this or epsilon.")
    epsilon: Fraction | None = Field(None, description="The measured distortion to reach.")
    method: Literal["auto", "lewis", "sensitivities"] = Field("auto", description="How to sample.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.size is None) == (self.epsilon is None):
            raise ValueError("give either size or epsilon, and not both")
        return self


class CoresetResult(Result):
    """Arrays: `indices` into the input's rows, their `weights`, and the `points` themselves."""

    method: str = Field(description="The method that ran.")
    size: int
    distortion: float = Field(description="The worst relative error of the cost that was found.")
    distortion_is_bound: bool = Field(description="False when it is only a measurement.")


CORESET = Operation(
    name="coreset",
    summary="Pick a few weighted rows that stand in for all of them.",
    params=CoresetParams,
    result=CoresetResult,
    example={"objective": "regression", "p": 1, "size": 100},
)
