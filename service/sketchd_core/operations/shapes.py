"""The specs of `reduce`, `k_median` and `robust_subspace`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.column_or_matrix import ColumnOrMatrix, admit_weights, matrices_among
from sketchd_core.operations.result_arrays import ROW_NAMES, ArraySpec
from sketchd_core.operations.spec import (
    Count,
    Fraction,
    ModelResult,
    Operation,
    RankedRows,
    RealParams,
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
        None, description="The size of the basis. Start with 4k. Give this or epsilon."
    )
    epsilon: Fraction | None = Field(
        None, description="Grow the basis until its measured distortion is at most this."
    )
    method: Literal["auto", "sparse", "dense"] = Field(
        "auto",
        description="sparse samples rows in two passes a round. dense makes two passes in all, "
        "for when a pass is dear. auto follows the matrix's storage. Both take any input.",
    )
    refine: bool = Field(
        True,
        description="Improve the basis by reweighted subspace iteration, and compare it with the "
        "SVD's. Without it there are fewer passes, and noisy data needs many more dimensions.",
    )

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
    weights: ColumnOrMatrix | None = Field(
        None,
        description="What multiplies each row's distance in the cost: a column's name or index, "
        "which is then no feature, or a matrix of one column.",
    )

    def references(self) -> dict[str, str]:
        return matrices_among(weights=self.weights)

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        if admit_weights(submission, self.weights) is not None and submission.input.shape[1] == 1:
            raise refuse("weights is the only column, so there is nothing to cluster.")
        check_centers(self.k, submission)


class RobustSubspaceParams(_Solved):
    k: Count = Field(description="The subspace's dimension.")

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        check_subspace(self.k, submission)


class ReduceResult(ModelResult):
    """Points in fewer dimensions, with the same sums of distances to k-dimensional shapes."""

    ARRAYS = (
        ArraySpec(
            "basis", ("columns", "components"), "Orthonormal columns that span the reduced space."
        ),
        ArraySpec("coordinates", ("rows", "components"), "Each point's coordinates in the basis."),
        ArraySpec("residuals", ("rows",), "Each point's distance from the span of the basis."),
        *ROW_NAMES,
    )

    method: str = Field(
        description="What ran: sparse or dense if rows were sampled, reweighted if there were too "
        "few columns to need that, or identity if all were kept."
    )
    dimension: int = Field(description="The number of components.")
    distortion: float = Field(description="The worst relative error of a cost that was found.")
    distortion_is_bound: bool = Field(False, description="False, since it is a measurement.")
    svd_ratio: float | None = Field(
        None,
        description="The sum of the residuals over the truncated SVD's, if the two were compared. "
        "It passes 1 only where outliers lead the SVD to miss directions that most rows share.",
    )


class _Solution(ModelResult):
    cost: float = Field(description="The true sum of distances, over all rows.")
    coreset_size: int = Field(description="The rows of the coreset that was solved on.")
    coreset_error: float = Field(
        description="The relative difference between the coreset's cost and the true one."
    )


class KMedianResult(_Solution):
    """k centres with a small sum of distances: the best of several local searches."""

    ARRAYS = (
        ArraySpec("centers", ("clusters", "columns"), "The k centres."),
        ArraySpec("labels", ("rows",), "The number of each row's nearest centre, from 0."),
        *ROW_NAMES,
    )


class RobustSubspaceResult(_Solution, RankedRows):
    """A subspace through the origin with a small sum of distances, which outliers tilt little."""

    ARRAYS = (
        ArraySpec(
            "basis", ("columns", "components"), "k orthonormal columns that span the subspace."
        ),
        ArraySpec("distances", ("rows",), "Each row's distance from the subspace."),
        *ROW_NAMES,
    )


REDUCE = Operation(
    name="reduce",
    summary="Shrink points in dimension, and keep their sums of distances.",
    params=ReduceParams,
    result=ReduceResult,
    example={"k": 2, "epsilon": 0.05},
    version=4,
    sdk_class="Reduction",
)
K_MEDIAN = Operation(
    name="k_median",
    summary="Find k centres with a small sum of distances.",
    params=KMedianParams,
    result=KMedianResult,
    example={"k": 3},
    version=4,
)
ROBUST_SUBSPACE = Operation(
    name="robust_subspace",
    summary="Find a subspace with a small sum of distances, despite outliers.",
    params=RobustSubspaceParams,
    result=RobustSubspaceResult,
    example={"k": 1},
    version=5,
)
