"""The specs of `regression` and `column_regression`."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.result_arrays import ArraySpec, Variant
from sketchd_core.operations.spec import (
    Fraction,
    MatrixId,
    ModelResult,
    Norm,
    Operation,
    Params,
    PartsReused,
    RealParams,
    Submission,
    WithRank,
    refuse,
)
from sketchd_core.records import MatrixRecord

_REFERENCE = re.compile(r"(mat|job|orc)_[0-9a-f]{24,32}(/\w+)?")


class RegressionParams(Params):
    target: Annotated[int, Field(ge=-(2**40), le=2**40)] | MatrixId = Field(
        description="What to fit: a column's name, or its index from 0 (-1 is the last), or a "
        "matrix with a column for each target."
    )
    p: Norm = 2
    intercept: bool = Field(False, description="Fit a constant too. Its coefficient comes first.")
    method: Literal["precise", "sketch"] = Field(
        "precise",
        description="precise solves on all rows, to rounding. sketch solves on a sketch or a "
        "sample of them, and trades accuracy for time.",
    )
    epsilon: Fraction | None = Field(
        None,
        description="For sketch: the residual may be 1 + epsilon times the least. 0.1 if absent.",
    )

    @model_validator(mode="after")
    def _epsilon_has_a_use(self) -> Self:
        if self.epsilon and self.method != "sketch":
            raise ValueError("epsilon applies only to method 'sketch'")
        return self

    def references(self) -> dict[str, str]:
        is_matrix = isinstance(self.target, str) and _REFERENCE.fullmatch(self.target)
        return {"target": str(self.target)} if is_matrix else {}

    def column(self, matrix: MatrixRecord) -> int:
        """The index of the target, when it is one of the matrix's own columns."""
        names, width = matrix.columns or [], matrix.shape[1]
        if isinstance(self.target, int):
            if not -width <= self.target < width:
                raise refuse(f"target is {self.target}, but columns run from 0 to {width - 1}.")
            return self.target % width
        if names.count(self.target) != 1:
            known = f"are {', '.join(names)[:300]}" if names else "have no names"
            fault = "Several columns are" if self.target in names else "No column is"
            remedy = "target is a column's name or index, or an uploaded matrix"
            raise refuse(f"{fault} named {self.target!r}. They {known}; {remedy}.")
        return names.index(self.target)

    def admit(self, submission: Submission) -> None:
        if self.p != 2:
            submission.need_real("regression with a p other than 2")
        if "target" not in submission.inputs:
            self.column(submission.matrix)
            if submission.input.shape[1] == 1 and not self.intercept:
                raise refuse("The target is the only column, so there is nothing to fit it from.")
        else:
            submission.check_alongside("target")


class RegressionResult(ModelResult, WithRank):
    """The coefficients that make the ℓp norm of the residual least."""

    ARRAYS = (
        ArraySpec(
            "coefficients",
            ("terms",),
            "What multiplies each term: the intercept if any, then each column but the target.",
            variants=(Variant(("terms", "targets"), "for several targets"),),
        ),
        ArraySpec(
            "residual_norms",
            ("targets",),
            "The norm of each target's residual.",
            when="for several targets",
        ),
    )

    method: str = Field(description="The method that ran.")
    residual_norm: float = Field(
        description="The ℓp norm of the residual, on all rows and over all targets together."
    )
    gap: float = Field(description="The share of a residual that a better fit could remove.")
    gap_is_bound: bool = Field(
        description="True for a bound by duality. False for an estimate, or where "
        "a warning says that rounding reaches the fit."
    )
    rank: int = Field(description="The numerical rank of the terms.")
    size: int | None = Field(description="For sketch: the rows that were solved on.")
    terms: list[str] | None = Field(
        description="What each coefficient multiplies, if the columns have names."
    )
    parts_reused: PartsReused = 0


class ColumnRegressionParams(RealParams):
    p: Norm = 2


class ColumnRegressionResult(WithRank):
    """How well the other columns explain each one."""

    ARRAYS = (
        ArraySpec(
            "costs",
            ("columns",),
            "Each column's least Σ|residual|ᵖ when it is fitted from the others, with no "
            "intercept.",
        ),
    )

    gap: float = Field(description="A bound on the share of a cost that a better fit could remove.")
    rank: int = Field(description="The numerical rank of the matrix.")


COLUMN_REGRESSION = Operation(
    name="column_regression",
    summary="Find how well each column can be fitted from the others.",
    params=ColumnRegressionParams,
    result=ColumnRegressionResult,
    example={"p": 1},
    version=5,
    positional=("p",),
)
REGRESSION = Operation(
    name="regression",
    summary="Fit a target as a linear combination of the columns.",
    params=RegressionParams,
    result=RegressionResult,
    example={"target": -1, "intercept": True},
    version=6,
)
