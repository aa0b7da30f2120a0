"""The spec of `product`."""

from pydantic import Field

from sketchd_core.operations.result_arrays import ArraySpec
from sketchd_core.operations.sketch import Kind, SizedSketch
from sketchd_core.operations.spec import MatrixId, Operation, Result, Submission


class ProductParams(SizedSketch):
    other: MatrixId = Field(description="The matrix B, with as many rows as A.")

    def admit(self, submission: Submission) -> None:
        (n, d), columns = submission.input.shape, submission.inputs["other"].shape[1]
        submission.check_alongside("other")
        self.check_dimension(n)
        submission.check_result_size(d * columns, "Use fewer columns.")
        submission.check_result_size((self.size or 1) * max(d, columns), "Lower size.")


class ProductResult(Result):
    """An approximation of AᴴB, and its error."""

    ARRAYS = (
        ArraySpec(
            "product", ("columns", "other_columns"), "(RA)ᴴ(RB), an unbiased estimate of AᴴB."
        ),
    )

    kind: Kind = Field(description="The distribution of R.")
    size: int = Field(description="The rows of R.")
    error_bound: float = Field(
        description="A bound on the Frobenius error. It fails with chance delta."
    )
    error_estimate: float = Field(description="The Frobenius error, measured by probes.")


PRODUCT = Operation(
    name="product",
    summary="Approximate AᴴB from sketches of both.",
    params=ProductParams,
    result=ProductResult,
    example={"other": "mat_sample", "size": 100},
    version=2,
)
