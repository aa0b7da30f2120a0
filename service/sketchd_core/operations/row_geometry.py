"""The specs of `row_norms`, `distances` and `leverage`."""

from typing import Annotated, Literal

from pydantic import Field

from sketchd_algorithms.runtime import least_products
from sketchd_core.operations.result_arrays import ROW_NAMES, ArraySpec
from sketchd_core.operations.spec import (
    Count,
    Fraction,
    Intercept,
    MatrixId,
    Operation,
    Params,
    PartsReused,
    ProductCounts,
    RankedRows,
    Result,
    RowNumber,
    Submission,
    WithRank,
    refuse,
)

Pair = Annotated[list[RowNumber], Field(min_length=2, max_length=2)]
MaxProducts = Annotated[
    Count | None, Field(description="The products that an estimate may use. 200 if absent.")
]


def _admit_budget(method: str, budget: int | None, submission: Submission, extra: int = 0) -> None:
    least = least_products.for_embedding(method) + extra
    if method in ("adaptive", "krylov") or extra:
        submission.need_adjoint(f"Method {method!r}")
    if (oracle := submission.oracle) and method == "exact":
        least = least_products.to_read(oracle.shape, has_adjoint=oracle.adjoint)
    if budget and budget < least:
        raise refuse(f"max_products is {budget}, and this needs at least {least}.")


class _EmbeddingParams(Params):
    method: Literal["auto", "exact", "adaptive", "krylov", "jl"] = Field(
        "auto",
        description="exact reads every entry. jl is a plain random projection, and needs no "
        "adjoint. krylov and adaptive measure the leading directions and estimate only the rest: "
        "krylov is usually more accurate, and adaptive asks in four large blocks. auto is exact "
        "whenever the entries or the budget allow, and otherwise krylov or jl.",
    )
    max_products: MaxProducts = None

    def admit(self, submission: Submission) -> None:
        _admit_budget(self.method, self.max_products, submission)


class RowNormsParams(_EmbeddingParams):
    epsilon: Fraction | None = Field(
        None,
        description="Use as many products as put every squared norm within this relative error. "
        "max_products is then only a cap.",
    )
    delta: Fraction = Field(0.01, description="The chance that any row misses epsilon.")

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        if self.epsilon is None or self.max_products is None or self.method == "exact":
            return
        least = least_products.for_row_norms(
            self.method, rows=submission.input.shape[0], epsilon=self.epsilon, delta=self.delta
        )
        if self.method == "auto":
            if not (oracle := submission.oracle):
                return
            least = min(least, least_products.to_read(oracle.shape, has_adjoint=oracle.adjoint))
        if self.max_products < least:
            raise refuse(f"max_products is {self.max_products}, and this epsilon needs {least}.")


class DistancesParams(_EmbeddingParams):
    pairs: Annotated[list[Pair], Field(min_length=1)] | MatrixId | None = Field(
        None,
        description="Row numbers from 0, as [[i, j], …] or a matrix of two columns. All pairs if "
        "absent.",
    )

    def admit(self, submission: Submission) -> None:
        super().admit(submission)
        if isinstance(self.pairs, list):
            submission.check_rows("pairs", (row for pair in self.pairs for row in pair))
        elif self.pairs and (columns := submission.inputs["pairs"].shape[1]) != 2:
            raise refuse(f"pairs must have two columns of row numbers, and has {columns}.")


class LeverageParams(Params):
    method: Literal["auto", "exact", "adaptive", "jl"] = Field(
        "auto",
        description="exact is as accurate as a QR factorisation, and auto runs it. adaptive and "
        "jl are estimates from a sketch, which for an oracle take more products than exact.",
    )
    max_products: Count | None = Field(
        None,
        description="A cap on the vectors multiplied by the matrix and its adjoint. If absent, "
        "exact has none, and an estimate has 200 plus an allowance for an oracle's sketch.",
    )
    intercept: Intercept = False

    def admit(self, submission: Submission) -> None:
        if self.method in ("auto", "exact"):
            return _admit_budget("exact", self.max_products, submission)
        if self.intercept and submission.oracle:
            raise refuse(
                f"intercept on an oracle needs the method exact, which also takes fewer products "
                f"than {self.method}."
            )
        sketch = (
            least_products.for_leverage_sketch(submission.input.shape) if submission.oracle else 0
        )
        return _admit_budget(self.method, self.max_products, submission, sketch)


class _Estimated(Result):
    method: str = Field(description="The method that ran.")
    products: ProductCounts = Field(
        description="The vectors multiplied by the matrix, and by its adjoint."
    )


class RowNormsResult(_Estimated, RankedRows):
    """The squared length of each row, measured or estimated without bias."""

    ARRAYS = (
        ArraySpec("squared_norms", ("rows",), "The squared length of each row."),
        ArraySpec("standard_errors", ("rows",), "The standard error of each. Zero for exact."),
        *ROW_NAMES,
    )

    total: float = Field(description="The squared Frobenius norm.")
    total_standard_error: float = Field(description="The standard error of total. Zero for exact.")


class DistancesResult(_Estimated):
    """Euclidean distances between rows. Where they are too many, use `embedding`."""

    ARRAYS = (
        ArraySpec(
            "distances",
            ("pairs",),
            "The distance of each pair. All pairs come in the order of SciPy's pdist.",
            when="unless all pairs would pass the result limit",
        ),
        ArraySpec(
            "standard_errors",
            ("pairs",),
            "The standard error of each. Zero for exact, unless an oracle's rounding reaches it.",
            when="with distances",
        ),
        ArraySpec(
            "embedding",
            ("rows", "dimensions"),
            "Points that lie at those distances from one another.",
            when="unless it would only be a large copy of the input",
        ),
        *ROW_NAMES,
    )


class LeverageResult(_Estimated, RankedRows, WithRank):
    """Each row's squared length in an orthonormal basis of the columns."""

    ARRAYS = (
        ArraySpec(
            "scores", ("rows",), "Each row's leverage, from 0 to 1. They add up to the rank."
        ),
        ArraySpec("standard_errors", ("rows",), "The standard error of each. Zero for exact."),
        *ROW_NAMES,
    )

    rank: int = Field(description="The numerical rank of the matrix.")
    parts_reused: PartsReused = 0


ROW_NORMS = Operation(
    name="row_norms",
    summary="Measure the squared length of each row.",
    params=RowNormsParams,
    result=RowNormsResult,
    example={},
    takes=("matrix", "oracle"),
    version=5,
)
DISTANCES = Operation(
    name="distances",
    summary="Measure the distances between rows: chosen pairs, or all of them.",
    params=DistancesParams,
    result=DistancesResult,
    example={"pairs": [[0, 1]]},
    takes=("matrix", "oracle"),
    version=4,
    positional=("pairs",),
)
LEVERAGE = Operation(
    name="leverage",
    summary="Score how unusual each row is, as least squares sees it.",
    params=LeverageParams,
    result=LeverageResult,
    example={},
    takes=("matrix", "oracle"),
    version=5,
)
