"""The spec of `low_rank`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sketchd_algorithms.runtime import least_products
from sketchd_core.operations.result_arrays import ROW_NAMES, ArraySpec
from sketchd_core.operations.spec import (
    Count,
    Fraction,
    MatrixId,
    ModelResult,
    Operation,
    Params,
    PartsReused,
    ProductCounts,
    Submission,
    refuse,
)

Method = Literal[
    "auto", "krylov", "adaptive", "adaptive_covariance", "randomized", "generalized", "nystrom"
]


class LowRankParams(Params):
    rank: Count | None = Field(
        None, description="How many singular values to keep. Give this or tolerance."
    )
    tolerance: Fraction | None = Field(
        None, description="The relative Frobenius error to reach, with the smallest rank found."
    )
    method: Method = Field(
        "auto",
        description="auto takes the fastest of krylov, a Gram matrix and an exact SVD. "
        "krylov needs the "
        "fewest products. randomized is a Gaussian range finder, and generalized one that draws "
        "from prior. adaptive and adaptive_covariance choose each vector from the approximation "
        "so far. nystrom is for a positive semidefinite matrix, and needs no adjoint.",
    )
    accuracy: float = Field(
        1e-4,
        gt=0,
        description="The error may be 1 + accuracy times the best possible at this rank. Raise it "
        "for speed.",
    )
    center: bool = Field(
        False, description="Subtract each column's mean first, as in PCA. Sparse data stays sparse."
    )
    prior: MatrixId | None = Field(
        None,
        description="A columns × columns covariance, large along the right singular vectors that "
        "you expect. generalized needs one, and the adaptive methods draw their first vectors "
        "from it.",
    )
    oversampling: Count | None = Field(
        None,
        description="For adaptive and adaptive_covariance: the random vectors to start from. 3 if "
        "absent.",
    )
    max_products: Count | None = Field(
        None,
        description="A cap on the vectors multiplied by the matrix and its adjoint, probes "
        "included. No cap if absent.",
    )
    error_probes: int | None = Field(
        None,
        ge=0,
        le=10_000,
        description="For an oracle: the products spent on estimating the error. 10 if absent, or "
        "fewer if max_products is tight.",
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.require_one_of("rank", "tolerance")
        if self.method in ("adaptive", "adaptive_covariance"):
            return self
        if (self.method == "generalized") != (self.prior is not None):
            raise ValueError(
                "method 'generalized' needs a prior, the adaptive methods may have one, and no "
                "other method takes one"
            )
        if self.oversampling:
            raise ValueError("only methods 'adaptive' and 'adaptive_covariance' take oversampling")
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
        least = least_products.for_low_rank(
            self.rank,
            self.method,
            center=self.center,
            error_probes=self.error_probes,
            oversampling=self.oversampling,
            oracle_shape=oracle.shape if oracle else None,
            symmetric=bool(oracle and oracle.symmetric),
        )
        if self.max_products and self.max_products < least:
            raise refuse(f"max_products is {self.max_products}, and this needs at least {least}.")


class LowRankResult(ModelResult):
    """A truncated SVD: A ≈ (u * s) @ vh, plus `mean` in each row when centred."""

    ARRAYS = (
        ArraySpec(
            "u", ("rows", "components"), "The left singular vectors, as orthonormal columns."
        ),
        ArraySpec("s", ("components",), "The singular values, largest first."),
        ArraySpec(
            "vh",
            ("components", "columns"),
            "The right singular vectors, conjugated, as orthonormal rows.",
        ),
        ArraySpec(
            "mean",
            ("columns",),
            "The mean that was taken from each column.",
            when="when center is true",
        ),
        *ROW_NAMES,
    )

    rank: int = Field(description="The number of components.")
    method: str = Field(
        description="The method that ran. gram factors the Gram matrix, and exact is a full SVD."
    )
    relative_error: float | None = Field(
        description="‖A − U·diag(s)·Vh‖ / ‖A‖, in the Frobenius norm. Null with no probes."
    )
    error_is_exact: bool = Field(description="False when probes estimated the error.")
    error_interval: tuple[float, float] | None = Field(
        description="For an oracle: where the true relative error lies, about 95% of the time."
    )
    converged: bool = Field(description="Whether accuracy, or tolerance, was reached.")
    products: ProductCounts = Field(
        description="The vectors multiplied by the matrix, and by its adjoint."
    )
    parts_reused: PartsReused = 0


LOW_RANK = Operation(
    name="low_rank",
    summary="Find the leading singular values and vectors, by rank or by tolerance.",
    params=LowRankParams,
    result=LowRankResult,
    example={"rank": 2},
    takes=("matrix", "oracle"),
    version=5,
    positional=("rank",),
)
