"""The spec of `linear_program`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.sketch import Kind
from sketchd_core.operations.spec import Count, Operation, Params, Result


class LinearProgramParams(Params):
    method: Literal["auto", "classical", "sketched"] = Field(
        "auto", description="auto is classical."
    )
    tolerance: float = Field(1e-8, ge=1e-14, lt=1, description="For gap and infeasibility.")
    kind: Kind | None = Field(None, description="For sketched: the sketch of each step.")
    size: Count | None = Field(None, description="For sketched: its rows.")

    @model_validator(mode="after")
    def _sketch_has_a_use(self) -> Self:
        if (self.kind or self.size) and self.method != "sketched":
            raise ValueError("kind and size apply only to method 'sketched'")
        return self


class LinearProgramResult(Result):
    """Arrays: `x`, `duals` and `reduced_costs`; the certificate `ray` if there is no optimum;
    `names` and `row_names` if the program has them; and the `history` of the gap."""

    method: str = Field(description="The method that ran.")
    outcome: Literal["optimal", "infeasible", "unbounded"]
    objective: float | None
    gap: float | None = Field(description="The relative duality gap, on the original program.")
    infeasibility: float = Field(description="The largest relative violation, on the same.")
    iterations: int
    steps: int | None = Field(None, description="For sketched, like the four below.")
    resketches: int | None = None
    updates: int | None = Field(None, description="Low-rank updates of the projection.")
    full_updates: int | None = None
    fallbacks: int | None = Field(None, description="Returns to the path by classical steps.")


LINEAR_PROGRAM = Operation(
    name="linear_program",
    summary="Solve a linear program.",
    params=LinearProgramParams,
    result=LinearProgramResult,
    example={},
    takes=("program",),
)
