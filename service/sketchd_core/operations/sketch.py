"""The spec of `sketch`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sketchd_core.operations.result_arrays import ArraySpec, Variant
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

Kind = Literal["sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"]


class SizedSketch(Params):
    """The choice of a random operator R, for every operation that takes one."""

    kind: Kind = Field(
        "sparse_sign",
        description="The distribution of the random matrix R. sparse_sign and sparse_block have a "
        "few entries in each column, and nearly a Gaussian's accuracy. count_sketch has one: it "
        "is fastest, and needs the most rows. gaussian and ams (random signs) are dense, and need "
        "the fewest. srht is a Hadamard transform, for dense input. uniform samples rows, with "
        "no guarantee.",
    )
    size: Count | None = Field(None, description="The rows of R. Give this or epsilon.")
    epsilon: Fraction | None = Field(
        None, description="The relative error allowed, from which the size follows."
    )
    delta: Fraction = Field(0.01, description="The chance of missing epsilon.")
    nonzeros: int | None = Field(
        None,
        ge=1,
        le=4096,
        description="For sparse_sign and sparse_block: the entries in a column of R. If absent, 8 "
        "or what epsilon needs, and at most size.",
    )

    @model_validator(mode="after")
    def _is_sized_once(self) -> Self:
        self.require_one_of("size", "epsilon")
        if self.epsilon and self.kind == "uniform":
            raise ValueError("uniform has no guarantee to size it by, so give size")
        if self.nonzeros and self.kind not in ("sparse_sign", "sparse_block"):
            raise ValueError(f"nonzeros applies to sparse_sign and sparse_block, not {self.kind}")
        if self.nonzeros and self.size and self.nonzeros > self.size:
            raise ValueError(f"nonzeros ({self.nonzeros}) cannot exceed size ({self.size})")
        return self

    def check_dimension(self, dimension: int) -> None:
        """The sampling kinds draw without replacement, so their size has a ceiling."""
        ceiling = {"uniform": dimension, "srht": 1 << (dimension - 1).bit_length()}.get(self.kind)
        if ceiling and self.size and self.size > ceiling:
            raise refuse(
                f"size is {self.size}, but {self.kind} can draw at most {ceiling} samples from "
                f"a dimension of {dimension}. Lower size, or choose another kind."
            )


class SketchParams(SizedSketch):
    guarantee: Literal["subspace", "jl", "product", "coordinate"] = Field(
        "subspace",
        description="What epsilon bounds, and what check measures. subspace: the squared length "
        "of everything in the span of the sketched vectors. jl: that of each vector. product: the "
        "error of AᴴB. coordinate: the inner product of every two vectors.",
    )
    side: Literal["rows", "columns"] = Field(
        "rows", description="rows gives R·A, with fewer rows; columns gives A·Rᵀ."
    )
    row_offset: int = Field(
        0,
        ge=0,
        le=2**40,
        description="Where these rows start in a larger matrix. With one seed, the sketches of "
        "its blocks add up to the sketch of the whole.",
    )
    total_rows: Count | None = Field(
        None,
        description="The rows of that larger matrix. row_offset needs it for the kinds srht and "
        "uniform, and when there is no size.",
    )
    check: bool = Field(
        False, description="Also measure the distortion that this R caused on this matrix."
    )
    max_products: Count | None = Field(
        None, description="For an oracle: a cap on products. The sketch takes size of them."
    )

    @model_validator(mode="after")
    def _places_rows(self) -> Self:
        if self.side == "columns" and (self.row_offset or self.total_rows):
            raise ValueError("row_offset and total_rows apply only to side 'rows'")
        if self.row_offset and not self.total_rows:
            if self.kind in ("srht", "uniform"):
                raise ValueError(f"{self.kind} needs total_rows to go with row_offset")
            if self.size is None:
                raise ValueError("with row_offset give size or total_rows, so that blocks agree")
        return self

    def dimension(self, shape: tuple[int, int]) -> int:
        """The number of columns of R."""
        if self.side == "columns":
            return shape[1]
        return self.total_rows or self.row_offset + shape[0]

    def admit(self, submission: Submission) -> None:
        n, d = shape = submission.input.shape
        if self.total_rows and self.row_offset + n > self.total_rows:
            raise refuse(
                f"total_rows is {self.total_rows}, but {n} rows from row_offset "
                f"{self.row_offset} reach {self.row_offset + n}."
            )
        self.check_dimension(self.dimension(shape))
        if submission.oracle:
            self._admit_oracle(submission)
        entries = (self.size or 1) * (d if self.side == "rows" else n)
        submission.check_result_size(entries, "Lower size.")

    def _admit_oracle(self, submission: Submission) -> None:
        if self.side == "rows":
            submission.need_adjoint("A sketch with side 'rows'", "Side 'columns' needs none.")
        if self.check:
            raise refuse("check compares the sketch with the matrix's entries. An oracle has none.")
        if self.size and self.size > (self.max_products or self.size):
            raise refuse(
                f"A sketch of size {self.size} takes as many products, above max_products."
            )


class SketchResult(Result):
    """A sketch of A by a random matrix R."""

    ARRAYS = (
        ArraySpec(
            "sketch",
            ("size", "columns"),
            "R·A, or A·Rᵀ.",
            variants=(
                Variant(
                    ("rows", "size"),
                    "when side is columns",
                    lambda values: values["params"]["side"] == "columns",
                ),
            ),
        ),
    )

    kind: Kind = Field(description="The distribution of R.")
    size: int = Field(description="The rows of R.")
    distortion: float | None = Field(
        None, description="The error under the guarantee, when check is true."
    )
    distortion_is_exact: bool | None = Field(None, description="False for an estimate by probes.")
    distortion_measure: str | None = Field(None, description="What was measured.")
    parts_reused: int = Field(0, description="Parts whose sketches came from the cache.")
    products: ProductCounts | None = Field(
        None, description="For an oracle: the vectors multiplied by it, and by its adjoint."
    )


SKETCH = Operation(
    name="sketch",
    summary="Multiply by a random matrix, to keep the geometry in fewer rows or columns.",
    params=SketchParams,
    result=SketchResult,
    example={"size": 100, "check": True},
    takes=("matrix", "oracle"),
    version=3,
)
