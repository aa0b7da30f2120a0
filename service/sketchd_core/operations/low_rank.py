"""The spec of `low_rank`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.spec import (
    Count,
    Fraction,
    Operation,
    Params,
    ProductCounts,
    Result,
    Submission,
    refuse,
)


class LowRankParams(Params):
    rank: Count | None = Field(None, description="Singular triplets. Give this or tolerance.")
    tolerance: Fraction | None = Field(None, description="The relative Frobenius error to reach.")
    method: Literal["auto", "krylov", "randomized"] = Field("auto", description="The algorithm.")
    accuracy: float = Field(
        1e-4, gt=0, description="The excess allowed over the best error at this rank."
    )
    center: bool = Field(False, description="Subtract each column's mean first, as in PCA.")
    max_products: Count | None = Field(None, description="A cap on matrix-vector products.")

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if (self.rank is None) == (self.tolerance is None):
            raise ValueError("give either rank or tolerance, and not both")
        if self.max_products and self.max_products < 2 * (self.rank or 1):
            raise ValueError(
                f"max_products must be at least {2 * (self.rank or 1)}: each singular value takes "
                "a forward and an adjoint product"
            )
        return self

    def admit(self, submission: Submission) -> None:
        n, d = submission.input.shape
        if self.rank and self.rank > min(n, d):
            raise refuse(f"rank is {self.rank}, but a {n} × {d} matrix has at most {min(n, d)}.")
        submission.check_result_size((self.rank or 1) * (n + d), "Lower rank.")


class LowRankResult(Result):
    """Arrays: `u`, `s` and `vh`, and `mean` when centred."""

    rank: int
    method: str = Field(description="The method that ran.")
    relative_error: float = Field(description="‖A − U·diag(s)·Vh‖ / ‖A‖, in the Frobenius norm.")
    converged: bool = Field(description="Whether accuracy, or tolerance, was reached.")
    products: ProductCounts


LOW_RANK = Operation(
    name="low_rank",
    summary="Find the leading singular values and vectors, by rank or by tolerance.",
    params=LowRankParams,
    result=LowRankResult,
    example={"rank": 2},
)
