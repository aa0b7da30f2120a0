"""A typed method for each operation.

`data` is an array, a sparse matrix, a DataFrame, a path, a handle or an id; for some operations
also an Operator or a SciPy LinearOperator. A parameter that is left as None takes the
service's default.
"""

from typing import Any, Literal, TypeAlias, Unpack, cast

from sketchd_client import results
from sketchd_client.mirroring import mirrored
from sketchd_client.running import JobOptions, run
from sketchd_client.session import Session

Kind: TypeAlias = Literal[
    "sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"
]


class Operations:
    _session: Session

    async def _call(self, operation: str, arguments: dict[str, Any]) -> Any:
        """`arguments` are the `locals()` of a method below, whose signature is the one list."""
        params = {name: value for name, value in arguments.items() if name != "self"}
        data, options = params.pop("data"), params.pop("options")
        return await run(self._session, operation, data, **params, **options)

    @mirrored
    async def sketch(
        self,
        data: Any,
        *,
        size: int | None = None,
        kind: Kind | None = None,
        epsilon: float | None = None,
        delta: float | None = None,
        guarantee: Literal["subspace", "jl", "product", "coordinate"] | None = None,
        side: Literal["rows", "columns"] | None = None,
        nonzeros: int | None = None,
        row_offset: int | None = None,
        total_rows: int | None = None,
        check: bool | None = None,
        max_products: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Sketch:
        """R·A, or A·Rᵀ, for a random R of `size` rows or of enough for `epsilon`."""
        return cast(results.Sketch, await self._call("sketch", locals()))

    @mirrored
    async def low_rank(
        self,
        data: Any,
        rank: int | None = None,
        *,
        tolerance: float | None = None,
        method: str | None = None,
        accuracy: float | None = None,
        center: bool | None = None,
        prior: Any = None,
        max_products: int | None = None,
        error_probes: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.LowRank:
        """The leading singular triplets: `rank` of them, or enough to reach `tolerance`."""
        return cast(results.LowRank, await self._call("low_rank", locals()))

    @mirrored
    async def row_norms(
        self,
        data: Any,
        *,
        method: str | None = None,
        max_products: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.RowNorms:
        """The squared length of each row, with standard errors."""
        return cast(results.RowNorms, await self._call("row_norms", locals()))

    @mirrored
    async def distances(
        self,
        data: Any,
        pairs: Any = None,
        *,
        method: str | None = None,
        max_products: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Distances:
        """The distances between `pairs` of rows, or between all in the order of SciPy's `pdist`."""
        return cast(results.Distances, await self._call("distances", locals()))

    @mirrored
    async def leverage(
        self,
        data: Any,
        *,
        method: str | None = None,
        max_products: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Leverage:
        """Each row's leverage score, from 0 to 1."""
        return cast(results.Leverage, await self._call("leverage", locals()))

    @mirrored
    async def product(
        self,
        data: Any,
        other: Any,
        *,
        size: int | None = None,
        kind: Kind | None = None,
        epsilon: float | None = None,
        delta: float | None = None,
        nonzeros: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Product:
        """AᴴB from sketches of both, where B is `other`."""
        return cast(results.Product, await self._call("product", locals()))

    @mirrored
    async def regression(
        self,
        data: Any,
        target: Any,
        *,
        p: float | None = None,
        intercept: bool | None = None,
        method: Literal["precise", "sketch"] | None = None,
        epsilon: float | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Regression:
        """Fit `target`: a column's name or index, or right-hand sides as an array, Path or id."""
        return cast(results.Regression, await self._call("regression", locals()))

    @mirrored
    async def lewis_weights(
        self, data: Any, p: float, **options: Unpack[JobOptions]
    ) -> results.LewisWeights:
        """Each row's ℓp Lewis weight. They add up to the rank."""
        return cast(results.LewisWeights, await self._call("lewis_weights", locals()))

    @mirrored
    async def sensitivities(
        self,
        data: Any,
        p: float,
        *,
        method: str | None = None,
        tolerance: float | None = None,
        alpha: int | None = None,
        rows: Any = None,
        **options: Unpack[JobOptions],
    ) -> results.Sensitivities:
        """The largest share of ‖Ax‖ₚᵖ that each row, or each of `rows`, can carry."""
        return cast(results.Sensitivities, await self._call("sensitivities", locals()))

    @mirrored
    async def total_sensitivity(
        self,
        data: Any,
        p: float,
        *,
        method: str | None = None,
        gamma: float | None = None,
        **options: Unpack[JobOptions],
    ) -> results.TotalSensitivity:
        """The sum of the sensitivities, with an interval."""
        return cast(results.TotalSensitivity, await self._call("total_sensitivity", locals()))

    @mirrored
    async def max_sensitivity(
        self, data: Any, p: float, *, method: str | None = None, **options: Unpack[JobOptions]
    ) -> results.MaxSensitivity:
        """The highest sensitivity, and its row."""
        return cast(results.MaxSensitivity, await self._call("max_sensitivity", locals()))

    @mirrored
    async def column_regression(
        self, data: Any, p: float | None = None, **options: Unpack[JobOptions]
    ) -> results.ColumnRegression:
        """Each column's least Σ|residual|ᵖ when it is fitted from the others."""
        return cast(results.ColumnRegression, await self._call("column_regression", locals()))

    @mirrored
    async def coreset(
        self,
        data: Any,
        objective: Literal["k_median", "subspace", "regression"],
        *,
        k: int | None = None,
        p: float | None = None,
        size: int | None = None,
        epsilon: float | None = None,
        method: str | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Coreset:
        """Weighted rows whose cost under `objective` is close to that of all the rows."""
        return cast(results.Coreset, await self._call("coreset", locals()))

    @mirrored
    async def reduce(
        self,
        data: Any,
        k: int,
        *,
        dimension: int | None = None,
        epsilon: float | None = None,
        method: str | None = None,
        refine: bool | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Reduction:
        """Points in fewer dimensions, with the same sums of distances to k-dimensional shapes."""
        return cast(results.Reduction, await self._call("reduce", locals()))

    @mirrored
    async def k_median(
        self, data: Any, k: int, *, size: int | None = None, **options: Unpack[JobOptions]
    ) -> results.KMedian:
        """k centres with a small sum of distances."""
        return cast(results.KMedian, await self._call("k_median", locals()))

    @mirrored
    async def robust_subspace(
        self, data: Any, k: int, *, size: int | None = None, **options: Unpack[JobOptions]
    ) -> results.RobustSubspace:
        """A k-dimensional subspace with a small sum of distances."""
        return cast(results.RobustSubspace, await self._call("robust_subspace", locals()))

    @mirrored
    async def linear_program(
        self,
        data: Any,
        *,
        method: Literal["auto", "classical", "sketched"] | None = None,
        tolerance: float | None = None,
        kind: Kind | None = None,
        size: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.LinearProgram:
        """Solve a program that is uploaded or in a file. `linprog` takes one as arrays."""
        return cast(results.LinearProgram, await self._call("linear_program", locals()))
