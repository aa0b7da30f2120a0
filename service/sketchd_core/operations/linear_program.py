"""The spec of `linear_program`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.result_arrays import ArraySpec, Variant
from sketchd_core.operations.sketch import Kind
from sketchd_core.operations.spec import Count, Operation, Params, Result


class LinearProgramParams(Params):
    method: Literal["auto", "classical", "highs", "sketched"] = Field(
        "auto",
        description="classical is a predictor–corrector interior-point method. highs is HiGHS's "
        "simplex method. auto runs highs on a sparse program, and classical on a dense one or if "
        "the answer of highs fails its check. sketched is Song and Yu's central-path method, which "
        "is slower and for small programs only.",
    )
    tolerance: float = Field(
        1e-8,
        ge=1e-14,
        lt=1,
        description="The largest relative gap and infeasibility that count as optimal.",
    )
    kind: Kind | None = Field(
        None,
        description="For sketched: the sketch of each step, as for the operation sketch. gaussian "
        "if absent.",
    )
    size: Count | None = Field(
        None,
        description="For sketched: the rows of that sketch. 4√n if absent, for n variables in "
        "standard form.",
    )

    @model_validator(mode="after")
    def _sketch_has_a_use(self) -> Self:
        if (self.kind or self.size) and self.method != "sketched":
            raise ValueError("kind and size apply only to method 'sketched'")
        return self


class LinearProgramResult(Result):
    """An optimum, or a ray which proves that there is none."""

    ARRAYS = (
        ArraySpec(
            "x",
            ("variables",),
            "The optimum, or a feasible point of an unbounded program.",
            when="unless the outcome is infeasible",
        ),
        ArraySpec(
            "duals",
            ("constraints",),
            "The objective's derivative by each constraint's bound. Those of A_ub come first.",
            when="when the outcome is optimal",
        ),
        ArraySpec(
            "reduced_costs",
            ("variables",),
            "The objective's derivative by each variable's bound.",
            when="when the outcome is optimal",
        ),
        ArraySpec(
            "ray",
            ("constraints",),
            "A combination of the constraints that is a contradiction, or a feasible direction "
            "that improves the objective without end.",
            when="when there is no optimum",
            variants=(
                Variant(
                    ("variables",),
                    "when unbounded",
                    lambda values: values["outcome"] == "unbounded",
                ),
            ),
        ),
        ArraySpec(
            "names", ("variables",), "The name of each variable.", when="if the program has names"
        ),
        ArraySpec(
            "row_names",
            ("constraints",),
            "The name of each constraint.",
            when="if the program has names",
        ),
        ArraySpec("history", ("checkpoints",), "The relative duality gap along the way."),
    )

    method: str = Field(description="The method that ran.")
    outcome: Literal["optimal", "infeasible", "unbounded"] = Field(
        description="What the evidence proves about the program."
    )
    objective: float | None = Field(description="The optimal value. Null if there is none.")
    gap: float | None = Field(description="The relative duality gap, on the original program.")
    infeasibility: float = Field(
        description="The largest relative violation of the original program."
    )
    iterations: int = Field(description="The steps that the method took.")
    steps: int | None = Field(
        None, repr=False, description="For sketched: the steps over all paths."
    )
    resketches: int | None = Field(
        None, repr=False, description="For sketched: steps that were refused and sketched again."
    )
    updates: int | None = Field(
        None, repr=False, description="For sketched: low-rank updates of the projection."
    )
    full_updates: int | None = Field(
        None, repr=False, description="For sketched: projections computed from scratch."
    )
    fallbacks: int | None = Field(
        None, repr=False, description="For sketched: returns to the path by exact Newton steps."
    )


LINEAR_PROGRAM = Operation(
    name="linear_program",
    summary="Solve a linear program.",
    params=LinearProgramParams,
    result=LinearProgramResult,
    example={},
    takes=("program",),
    version=3,
)
