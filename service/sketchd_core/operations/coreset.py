"""The spec of `coreset`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.result_arrays import ArraySpec
from sketchd_core.operations.shapes import check_centers, check_subspace
from sketchd_core.operations.spec import (
    Count,
    Fraction,
    Norm,
    Operation,
    RealParams,
    Result,
    Submission,
    refuse,
)

# The first of each is what `auto` runs.
METHODS = {
    "k_median": ("direct", "reduced"),
    "subspace": ("reduced",),
    "regression": ("lewis", "sensitivities"),
}


class CoresetParams(RealParams):
    objective: Literal["k_median", "subspace", "regression"] = Field(
        description="The cost that the coreset keeps. k_median: the sum of distances to any k "
        "centres. subspace: the same to any k-dimensional subspace. regression: ‖Ax‖ₚᵖ for any x, "
        "so keep the target among the columns."
    )
    k: Count | None = Field(
        None,
        description="For k_median, the number of centres; for subspace, its dimension. Both need "
        "it.",
    )
    p: Norm | None = Field(None, description="For regression: the norm. 2 if absent.")
    size: Count | None = Field(None, description="The rows to keep. Give this or epsilon.")
    epsilon: Fraction | None = Field(
        None, description="Grow the coreset until its measured distortion is at most this."
    )
    method: Literal["auto", "direct", "reduced", "lewis", "sensitivities"] = Field(
        "auto",
        description="How to sample. For k_median: direct, from a rough clustering, or reduced, "
        "the same after reducing the dimension. For subspace: reduced. For regression: lewis, by "
        "Lewis weights, or sensitivities. auto is the first of each.",
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_one_of("size", "epsilon")
        if self.method not in ("auto", *METHODS[self.objective]):
            raise ValueError(
                f"{self.objective} has the methods {', '.join(METHODS[self.objective])}"
            )
        if self.objective == "regression" and self.k:
            raise ValueError("objective 'regression' takes p, and not k")
        if self.objective != "regression" and (self.p or not self.k):
            raise ValueError(f"objective {self.objective!r} takes k, and not p")
        return self

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        if self.k:
            (check_centers if self.objective == "k_median" else check_subspace)(self.k, submission)
            if self.size and self.size <= self.k and self.size < submission.input.shape[0]:
                raise refuse(f"size must be above k, since some shape fits any {self.k} points.")


class CoresetResult(Result):
    """A few weighted rows, whose cost under the objective is close to that of all the rows."""

    ARRAYS = (
        ArraySpec("indices", ("samples",), "The rows that were kept, numbered as in the file."),
        ArraySpec(
            "weights", ("samples",), "What multiplies each kept row's cost. They are positive."
        ),
        ArraySpec(
            "points",
            ("samples", "columns"),
            "The kept rows themselves.",
            when="unless they are very large",
        ),
        ArraySpec(
            "row_labels", ("samples",), "The label of each kept row.", when="if the file had labels"
        ),
    )

    method: str = Field(
        description="The method that ran. With too few columns to reduce, reduced becomes direct "
        "for k_median, and lewis for subspace."
    )
    size: int = Field(description="The number of rows kept.")
    distortion: float = Field(description="The worst relative error of the cost that was found.")
    distortion_is_bound: bool = Field(description="False when it is only a measurement.")


CORESET = Operation(
    name="coreset",
    summary="Pick a few weighted rows that stand in for all of them.",
    params=CoresetParams,
    result=CoresetResult,
    example={"objective": "k_median", "k": 3, "size": 100},
    version=4,
)
