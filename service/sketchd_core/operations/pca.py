"""The spec of `pca`."""

from typing import Self

from pydantic import Field, model_validator

from sketchd_core.operations.column_or_matrix import ColumnOrMatrix, admit_weights, matrices_among
from sketchd_core.operations.result_arrays import ROW_NAMES, ArraySpec
from sketchd_core.operations.spec import (
    Count,
    ModelResult,
    Operation,
    Params,
    PartsReused,
    Submission,
    refuse,
)


class PcaParams(Params):
    rank: Count | None = Field(
        None,
        description="How many components to keep. All of them if neither this nor variance is "
        "given.",
    )
    variance: float | None = Field(
        None,
        gt=0,
        le=1,
        description="Keep the fewest components that explain this share of the variance, such as "
        "0.9. With 1, only those that hold nothing but rounding are left out.",
    )
    scale: bool = Field(
        False,
        description="Divide each column by its standard deviation, with n − 1. Use it when the "
        "columns have different units. Sparse data stays sparse.",
    )
    weights: ColumnOrMatrix | None = Field(
        None,
        description="How many times each row counts: a column's name, or its index from 0, or a "
        "matrix of one column. A column used so is not a feature. Each row counts once if absent.",
    )
    scores: bool = Field(
        True,
        description="Return each row's coordinates. Without them, a matrix that was summarised "
        "before may not have to be read again.",
    )
    accuracy: float = Field(
        1e-4,
        gt=0,
        description="The error may be 1 + accuracy times the best possible at this rank. Raise it "
        "for speed.",
    )

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if self.rank and self.variance:
            raise ValueError("give rank or variance, and not both")
        return self

    def references(self) -> dict[str, str]:
        return matrices_among(weights=self.weights)

    def admit(self, submission: Submission) -> None:
        submission.need_real("pca")
        n, d = submission.input.shape
        d -= admit_weights(submission, self.weights) is not None
        if d == 0:
            raise refuse("The weights are the only column, so there is nothing to analyse.")
        if n == 1:
            raise refuse("A variance needs at least two rows, and the input has one.")
        if self.rank and self.rank > min(n, d):
            raise refuse(
                f"rank is {self.rank}, but {n} rows of {d} features have at most {min(n, d)} "
                "components."
            )
        least = self.rank or (1 if self.variance and self.variance < 1 else min(n, d))
        remedy = "Give a lower rank or variance" + ", or set scores to false" * self.scores
        submission.check_result_size(least * (d + n * self.scores), f"{remedy}.")


class PcaResult(ModelResult):
    """Principal components: (A − mean) / scale ≈ scores @ components."""

    ARRAYS = (
        ArraySpec(
            "components",
            ("components", "features"),
            "The loadings: a unit vector in each row, from the most variance to the least.",
        ),
        ArraySpec(
            "explained_variance",
            ("components",),
            "The variance along each component, with n − 1.",
        ),
        ArraySpec(
            "explained_variance_ratio",
            ("components",),
            "Each component's share of the total variance.",
        ),
        ArraySpec("mean", ("features",), "The mean that was taken from each feature."),
        ArraySpec(
            "scale",
            ("features",),
            "What each feature was then divided by: its standard deviation, or 1 if it is "
            "constant.",
            when="when scale is true",
        ),
        ArraySpec(
            "scores",
            ("rows", "components"),
            "Each row's coordinates along the components.",
            when="unless scores is false",
        ),
        *ROW_NAMES,
    )

    rank: int = Field(description="The number of components.")
    method: str = Field(
        description="What ran: gram factors the Gram matrix, krylov iterates, and exact is a full "
        "SVD."
    )
    relative_error: float = Field(
        description="The square root of the share of the variance that the components leave."
    )
    converged: bool = Field(description="Whether accuracy, and variance if given, were reached.")
    parts_reused: PartsReused = 0


PCA = Operation(
    name="pca",
    summary="Find the principal components, by rank or by share of the variance.",
    params=PcaParams,
    result=PcaResult,
    example={"rank": 2, "scale": True},
    positional=("rank",),
    sdk_class="PrincipalComponents",
)
