"""The specs of `regression` and `column_regression`."""

from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.column_or_matrix import (
    ColumnOrMatrix,
    admit_weights,
    column_of,
    matrices_among,
)
from sketchd_core.operations.result_arrays import ROW_NAMES, ArraySpec, Variant
from sketchd_core.operations.spec import (
    Fraction,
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


class RegressionParams(Params):
    target: ColumnOrMatrix = Field(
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
    quantile: Fraction | None = Field(
        None,
        description="Fit this quantile of the target: 0.9 leaves a tenth of the rows above the "
        "fit. It needs p = 1, which is then the default. p = 1 alone fits the median.",
    )
    ridge: float = Field(
        0,
        ge=0,
        description="For p = 2: add ridge·‖x‖² to the sum of squared residuals, which shrinks the "
        "coefficients. The intercept is not penalised.",
    )
    weights: ColumnOrMatrix | None = Field(
        None,
        description="What multiplies each row's |residual|ᵖ: a column's name or index, or a matrix "
        "of one column. A column used so is not fitted from. A row of weight 0 is left out.",
    )
    errors: Literal["classical", "robust"] = Field(
        "classical",
        description="The standard errors at p = 2. classical takes the noise to be alike in every "
        "row, once weighted. robust (HC3) does not, and takes further passes.",
    )
    residuals: bool = Field(False, description="Also return each row's residual.")

    @model_validator(mode="before")
    @classmethod
    def _quantile_implies_p(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("quantile") is not None:
            return {"p": 1, **given}
        return given

    @model_validator(mode="after")
    def _each_has_a_use(self) -> Self:
        if self.epsilon and self.method != "sketch":
            raise ValueError("epsilon applies only to method 'sketch'")
        if self.quantile and self.p != 1:
            raise ValueError(f"quantile needs p = 1, and p is {self.p:g}")
        if self.p != 2 and (self.ridge or self.errors == "robust"):
            name = "ridge" if self.ridge else "errors 'robust'"
            raise ValueError(f"{name} needs p = 2, and p is {self.p:g}")
        return self

    def references(self) -> dict[str, str]:
        return matrices_among(target=self.target, weights=self.weights)

    def admit(self, submission: Submission) -> None:
        if self.p != 2:
            submission.need_real("regression with a p other than 2")
        if "target" in submission.inputs:
            submission.check_alongside("target")
        target = column_of(submission.matrix, "target", self.target)
        weights = admit_weights(submission, self.weights)
        if target is not None and target == weights:
            raise refuse("target and weights are the same column.")
        used = {"target": target, "weights": weights}
        taken = [name for name, column in used.items() if column is not None]
        if len(taken) == submission.input.shape[1] and not self.intercept:
            what = "target is the only column"
            if "weights" in taken:
                what = f"input has no column but the {' and the '.join(taken)}"
            raise refuse(f"The {what}, so there is nothing to fit it from.")


class RegressionResult(ModelResult, WithRank):
    """The coefficients that make the ℓp norm of the residual least."""

    ARRAYS = (
        ArraySpec(
            "coefficients",
            ("terms",),
            "What multiplies each term: the intercept if any, then each column but the target and "
            "the weights.",
            variants=(Variant(("terms", "targets"), "for several targets"),),
        ),
        ArraySpec(
            "residual_norms",
            ("targets",),
            "The norm of each target's residual.",
            when="for several targets",
        ),
        ArraySpec(
            "standard_errors",
            ("terms",),
            "The standard error of each coefficient.",
            when="unless `undefined` says why not",
            variants=(Variant(("terms", "targets"), "for several targets"),),
        ),
        ArraySpec(
            "target_r_squared",
            ("targets",),
            "Each target's own R².",
            when="for several targets, unless `undefined` says why not",
        ),
        ArraySpec(
            "residuals",
            ("rows",),
            "The target less its prediction, unweighted.",
            when="with residuals: true",
            variants=(Variant(("rows", "targets"), "for several targets"),),
        ),
        *(replace(array, when=f"with residuals, {array.when}") for array in ROW_NAMES),
    )

    method: str = Field(description="The method that ran.")
    residual_norm: float = Field(
        description="The ℓp norm of the residual, on all rows and over all targets together. It is "
        "weighted, and leaves out a ridge's penalty. For a quantile it is twice the pinball loss."
    )
    gap: float = Field(description="The share of a residual that a better fit could remove.")
    gap_is_bound: bool = Field(
        description="True for a bound by duality. False for an estimate, or where "
        "a warning says that rounding reaches the fit."
    )
    rank: int = Field(description="The numerical rank of the terms. A ridge makes it full.")
    size: int | None = Field(description="For sketch: the rows that were solved on.")
    terms: list[str] | None = Field(
        description="What each coefficient multiplies, if the columns have names."
    )
    parts_reused: PartsReused = 0
    r_squared: float | None = Field(
        None,
        description="At p = 2: the share of the target's sum of squares that the fit explains, "
        "over all targets together. The sum is about the mean if there is an intercept or a "
        "constant column, and otherwise about 0.",
    )
    target_name: str | None = Field(None, description="The target's name, if it has one.")
    target_names: list[str] | None = Field(
        None, repr=False, description="For several targets: their names, if they have any."
    )
    undefined: dict[str, str] = Field(
        {},
        repr=False,
        description="Why standard_errors or r_squared is missing, under the name of each that is.",
    )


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
    columns: list[str] | None = Field(
        None, repr=False, description="The names of the columns, if the input has any."
    )


COLUMN_REGRESSION = Operation(
    name="column_regression",
    summary="Find how well each column can be fitted from the others.",
    params=ColumnRegressionParams,
    result=ColumnRegressionResult,
    example={"p": 1},
    version=6,
    positional=("p",),
)
REGRESSION = Operation(
    name="regression",
    summary="Fit a target as a linear combination of the columns.",
    params=RegressionParams,
    result=RegressionResult,
    example={"target": -1, "intercept": True},
    version=7,
)
