"""The spec of `low_rank`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.spec import (
    Count,
    Fraction,
    MatrixId,
    Operation,
    Params,
    ProductCounts,
    Result,
    Submission,
    refuse,
)

Method = Literal[
    "auto", "krylov", "adaptive", "adaptive_covariance", "randomized", "generalized", "nystrom"
]


class LowRankParams(Params):
    rank: Count | None = Field(None, description="Singular triplets. Give this or tolerance.")
    tolerance: Fraction | None = Field(None, description="The relative Frobenius error to reach.")
    method: Method = Field("auto", description="The algorithm.")
    accuracy: float = Field(
        1e-4, gt=0, description="The excess allowed over the best error at this rank."
    )
    center: bool = Field(False, description="Subtract each column's mean first, as in PCA.")
    prior: MatrixId | None = Field(None, description="For generalized: the queries' covariance.")
    max_products: Count | None = Field(None, description="A cap on products, probes included.")
    error_probes: int | None = Field(
        None, ge=0, le=10_000, description="For an oracle: products that estimate the error."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_one_of("rank", "tolerance")
        if (self.method == "generalized") != (self.prior is not None):
            raise ValueError("method 'generalized' needs a prior, and no other method takes one")
        return self

    def admit(self, submission: Submission) -> None:
        n, d = submission.input.shape
        if self.rank and self.rank > min(n, d):
            raise refuse(f"rank is {self.rank}, but a {n} × {d} matrix has at most {min(n, d)}.")
        if self.prior and (shape := submission.inputs["prior"].shape) != (d, d):
            raise refuse(f"prior must be {d} × {d}, to match the columns, but is {shape}.")
        if self.method != "nystrom":
            remedy = "For a positive semidefinite one, method 'nystrom' needs none."
            submission.need_adjoint(f"Method {self.method!r}", remedy)
        elif n != d or self.center:
            raise refuse("nystrom is for a square, positive semidefinite matrix, without center.")
        if submission.oracle and self.tolerance and self.error_probes == 0:
            raise refuse("An oracle's tolerance is judged by probes, so error_probes cannot be 0.")
        self._admit_budget(submission)
        submission.check_result_size((self.rank or 1) * (n + d), "Lower rank.")

    def _admit_budget(self, submission: Submission) -> None:
        oracle = submission.oracle
        lanczos = oracle and oracle.symmetric and self.method in ("auto", "krylov")
        one_sided = self.method == "nystrom" or (lanczos and not self.center)
        least = (self.rank or 1) * (1 if one_sided else 2)
        if oracle:
            least += self.center + (self.tolerance is not None and self.error_probes is None)
            if self.method == "auto":
                least = min(least, *oracle.shape)
            least += self.error_probes or 0
        if self.max_products and self.max_products < least:
            raise refuse(f"max_products is {self.max_products}, and this needs at least {least}.")


class LowRankResult(Result):
    """Arrays: `u`, `s` and `vh`, and `mean` when centred."""

    rank: int
    method: str = Field(description="The method that ran.")
    relative_error: float | None = Field(
        description="‖A − U·diag(s)·Vh‖ / ‖A‖, in the Frobenius norm. Null with no probes."
    )
    error_is_exact: bool = Field(description="False when probes estimated the error.")
    error_interval: tuple[float, float] | None = Field(description="About 95%, from the probes.")
    converged: bool = Field(description="Whether accuracy, or tolerance, was reached.")
    products: ProductCounts


LOW_RANK = Operation(
    name="low_rank",
    summary="Find the leading singular values and vectors, by rank or by tolerance.",
    params=LowRankParams,
    result=LowRankResult,
    example={"rank": 2},
    takes=("matrix", "oracle"),
    version=2,
)
