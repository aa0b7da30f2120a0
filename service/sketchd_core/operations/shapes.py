"""The specs of `reduce`, `k_median` and `robust_subspace`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.spec import (
    Count,
    Fraction,
    Operation,
    RankedRows,
    RealParams,
    Result,
    Submission,
    refuse,
)

CoresetSize = Annotated[
    Count | None, Field(description="The rows of the coreset to solve on. Set by k if absent.")
]


def check_centers(k: int, submission: Submission) -> None:
    n, d = submission.input.shape
    if k > n:
        raise refuse(f"k is {k}, and there are only {n} points.")
    submission.check_result_size(k * d, "Lower k.")


def check_subspace(k: int, submission: Submission) -> None:
    if k > (d := submission.input.shape[1]):
        raise refuse(f"k is {k}, and the points have only {d} dimensions.")
    submission.check_result_size(k * d, "Lower k.")


class ReduceParams(RealParams):
    k: Count = Field(description="The centres, or the subspace dimension, whose costs to keep.")
    dimension: Count | None = Field(
        None, description="The size of the basis. Give this or epsilon."
    )
    epsilon: Fraction | None = Field(None, description="The measured distortion to reach.")
    method: Literal["auto", "sparse", "dense"] = Field("auto", description="The construction.")
    refine: bool = Field(True, description="Improve the basis by reweighted subspace iteration.")

    @model_validator(mode="after")
    def _is_sized_once(self) -> Self:
        self.require_one_of("dimension", "epsilon")
        return self

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        n, d = submission.input.shape
        check_centers(self.k, submission)
        if self.dimension and self.dimension > d:
            raise refuse(f"dimension is {self.dimension}, and the points have only {d}.")
        submission.check_result_size((self.dimension or 1) * (n + d), "Lower dimension.")


class _Solved(RealParams):
    k: Count
    size: CoresetSize = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.size and self.size <= self.k:
            raise ValueError("size must be above k")
        return self


class KMedianParams(_Solved):
    k: Count = Field(description="The number of centres.")

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        check_centers(self.k, submission)


class RobustSubspaceParams(_Solved):
    k: Count = Field(description="The subspace's dimension.")

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        check_subspace(self.k, submission)


class ReduceResult(Result):
    """Arrays: `basis`, each point's `coordinates` in it, and its distance from it, `residuals`."""

    method: str = Field(description="The method that ran.")
    dimension: int
    distortion: float = Field(description="The worst relative error of a cost that was found.")
    distortion_is_bound: bool = Field(False, description="It is a measurement.")


class _Solution(Result):
    cost: float = Field(description="The true sum of distances, over all rows.")
    coreset_size: int
    coreset_error: float = Field(description="How far the coreset's cost is from that, relatively.")


class KMedianResult(_Solution):
    """Arrays: `centers`, and the number of each row's nearest in `labels`."""


class RobustSubspaceResult(_Solution, RankedRows):
    """Arrays: the orthonormal `basis`, and each row's distance from it in `distances`."""


REDUCE = Operation(
    name="reduce",
    summary="Shrink points in dimension, and keep their sums of distances.",
    params=ReduceParams,
    result=ReduceResult,
    example={"k": 2, "epsilon": 0.05},
    version=2,
)
K_MEDIAN = Operation(
    name="k_median",
    summary="Find k centres with a small sum of distances.",
    params=KMedianParams,
    result=KMedianResult,
    example={"k": 3},
)
ROBUST_SUBSPACE = Operation(
    name="robust_subspace",
    summary="Find a subspace with a small sum of distances, despite outliers.",
    params=RobustSubspaceParams,
    result=RobustSubspaceResult,
    example={"k": 1},
    version=2,
)
