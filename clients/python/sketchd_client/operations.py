# Generated from the operations' specs by `make sdk`. Do not edit.
"""A typed method for each operation."""

from typing import Any, Literal, TypeAlias, Unpack, cast

from sketchd_client import results
from sketchd_client.dispatch import JobOptions, run
from sketchd_client.mirroring import mirrored
from sketchd_client.session import Session

Kind: TypeAlias = Literal[
    "sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"
]


class Operations:
    _session: Session

    async def _call(self, operation: str, arguments: dict[str, Any]) -> Any:
        """`arguments` are the `locals()` of a method below."""
        params = {name: value for name, value in arguments.items() if name != "self"}
        data, options = params.pop("data"), params.pop("options")
        return await run(self._session, operation, data, **params, **options)

    @mirrored
    async def sketch(
        self,
        data: Any,
        *,
        kind: Literal[
            "sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"
        ]
        | None = None,
        size: int | None = None,
        epsilon: float | None = None,
        delta: float | None = None,
        nonzeros: int | None = None,
        guarantee: Literal["subspace", "jl", "product", "coordinate"] | None = None,
        side: Literal["rows", "columns"] | None = None,
        row_offset: int | None = None,
        total_rows: int | None = None,
        check: bool | None = None,
        max_products: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Sketch:
        """Multiply by a random matrix, to keep the geometry in fewer rows or columns.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id. Or an oracle:
                an Operator, a SciPy LinearOperator or a handle.
            kind: The distribution of the random matrix R. sparse_sign and sparse_block have a few
                entries in each column, and nearly a Gaussian's accuracy. count_sketch has one: it
                is fastest, and needs the most rows. gaussian and ams (random signs) are dense, and
                need the fewest. srht is a Hadamard transform, for dense input. uniform samples
                rows, with no guarantee. Default 'sparse_sign'.
            size: The rows of R. Give this or epsilon.
            epsilon: The relative error allowed, from which the size follows.
            delta: The chance of missing epsilon. Default 0.01.
            nonzeros: For sparse_sign and sparse_block: the entries in a column of R. If absent, 8
                or what epsilon needs, and at most size.
            guarantee: What epsilon bounds, and what check measures. subspace: the squared length of
                everything in the span of the sketched vectors. jl: that of each vector. product:
                the error of AᴴB. coordinate: the inner product of every two vectors. Default
                'subspace'.
            side: rows gives R·A, with fewer rows; columns gives A·Rᵀ. Default 'rows'.
            row_offset: Where these rows start in a larger matrix. With one seed, the sketches of
                its blocks add up to the sketch of the whole. Default 0.
            total_rows: The rows of that larger matrix. row_offset needs it for the kinds srht and
                uniform, and when there is no size.
            check: Also measure the distortion that this R caused on this matrix. Default False.
            max_products: For an oracle: a cap on products. The sketch takes size of them.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Sketch: A sketch of A by a random matrix R. Its help has every field.

        Arrays of the result:
            sketch: [size × columns, or rows × size when side is columns] R·A, or A·Rᵀ.
        """
        return cast(results.Sketch, await self._call("sketch", locals()))

    @mirrored
    async def low_rank(
        self,
        data: Any,
        rank: int | None = None,
        *,
        tolerance: float | None = None,
        method: Literal[
            "auto",
            "krylov",
            "adaptive",
            "adaptive_covariance",
            "randomized",
            "generalized",
            "nystrom",
        ]
        | None = None,
        accuracy: float | None = None,
        center: bool | None = None,
        prior: Any = None,
        oversampling: int | None = None,
        max_products: int | None = None,
        error_probes: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.LowRank:
        """Find the leading singular values and vectors, by rank or by tolerance.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id. Or an oracle:
                an Operator, a SciPy LinearOperator or a handle.
            rank: How many singular values to keep. Give this or tolerance.
            tolerance: The relative Frobenius error to reach, with the smallest rank found.
            method: auto takes the fastest of krylov, a Gram matrix and an exact SVD. krylov needs
                the fewest products. randomized is a Gaussian range finder, and generalized one that
                draws from prior. adaptive and adaptive_covariance choose each vector from the
                approximation so far. nystrom is for a positive semidefinite matrix, and needs no
                adjoint. Default 'auto'.
            accuracy: The error may be 1 + accuracy times the best possible at this rank. Raise it
                for speed. Default 0.0001.
            center: Subtract each column's mean first, as in PCA. Sparse data stays sparse. Default
                False.
            prior: A columns × columns covariance, large along the right singular vectors that you
                expect. generalized needs one, and the adaptive methods draw their first vectors
                from it. Give a matrix as an array, a Path, a handle or an id.
            oversampling: For adaptive and adaptive_covariance: the random vectors to start from. 3
                if absent.
            max_products: A cap on the vectors multiplied by the matrix and its adjoint, probes
                included. No cap if absent.
            error_probes: For an oracle: the products spent on estimating the error. 10 if absent,
                or fewer if max_products is tight.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.LowRank: A truncated SVD: A ≈ (u * s) @ vh, plus `mean` in each row when
                centred. Its help has every field.

        Arrays of the result:
            u: [rows × components] The left singular vectors, as orthonormal columns.
            s: [components] The singular values, largest first.
            vh: [components × columns] The right singular vectors, conjugated, as orthonormal rows.
            mean: [columns] The mean that was taken from each column. Present when center is true.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.LowRank, await self._call("low_rank", locals()))

    @mirrored
    async def pca(
        self,
        data: Any,
        rank: int | None = None,
        *,
        variance: float | None = None,
        scale: bool | None = None,
        weights: Any = None,
        scores: bool | None = None,
        accuracy: float | None = None,
        **options: Unpack[JobOptions],
    ) -> results.PrincipalComponents:
        """Find the principal components, by rank or by share of the variance.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            rank: How many components to keep. All of them if neither this nor variance is given.
            variance: Keep the fewest components that explain this share of the variance, such as
                0.9. With 1, only those that hold nothing but rounding are left out.
            scale: Divide each column by its standard deviation, with n − 1. Use it when the columns
                have different units. Sparse data stays sparse. Default False.
            weights: How many times each row counts: a column's name, or its index from 0, or a
                matrix of one column. A column used so is not a feature. Each row counts once if
                absent. Give a matrix as an array, a Path, a handle or an id.
            scores: Return each row's coordinates. Without them, a matrix that was summarised before
                may not have to be read again. Default True.
            accuracy: The error may be 1 + accuracy times the best possible at this rank. Raise it
                for speed. Default 0.0001.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.PrincipalComponents: Principal components: (A − mean) / scale ≈ scores @
                components. Its help has every field.

        Arrays of the result:
            components: [components × features] The loadings: a unit vector in each row, from the
                most variance to the least.
            explained_variance: [components] The variance along each component, with n − 1.
            explained_variance_ratio: [components] Each component's share of the total variance.
            mean: [features] The mean that was taken from each feature.
            scale: [features] What each feature was then divided by: its standard deviation, or 1 if
                it is constant. Present when scale is true.
            scores: [rows × components] Each row's coordinates along the components. Present unless
                scores is false.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.PrincipalComponents, await self._call("pca", locals()))

    @mirrored
    async def row_norms(
        self,
        data: Any,
        *,
        method: Literal["auto", "exact", "adaptive", "krylov", "jl"] | None = None,
        max_products: int | None = None,
        epsilon: float | None = None,
        delta: float | None = None,
        **options: Unpack[JobOptions],
    ) -> results.RowNorms:
        """Measure the squared length of each row.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id. Or an oracle:
                an Operator, a SciPy LinearOperator or a handle.
            method: exact reads every entry. jl is a plain random projection, and needs no adjoint.
                krylov and adaptive measure the leading directions and estimate only the rest:
                krylov is usually more accurate, and adaptive asks in four large blocks. auto is
                exact whenever the entries or the budget allow, and otherwise krylov or jl. Default
                'auto'.
            max_products: The products that an estimate may use. 200 if absent.
            epsilon: Use as many products as put every squared norm within this relative error.
                max_products is then only a cap.
            delta: The chance that any row misses epsilon. Default 0.01.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.RowNorms: The squared length of each row, measured or estimated without bias.
                Its help has every field.

        Arrays of the result:
            squared_norms: [rows] The squared length of each row.
            standard_errors: [rows] The standard error of each. Zero for exact.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.RowNorms, await self._call("row_norms", locals()))

    @mirrored
    async def distances(
        self,
        data: Any,
        pairs: Any = None,
        *,
        method: Literal["auto", "exact", "adaptive", "krylov", "jl"] | None = None,
        max_products: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Distances:
        """Measure the distances between rows: chosen pairs, or all of them.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id. Or an oracle:
                an Operator, a SciPy LinearOperator or a handle.
            pairs: Row numbers from 0, as [[i, j], …] or a matrix of two columns. All pairs if
                absent. Give a matrix as an array, a Path, a handle or an id.
            method: exact reads every entry. jl is a plain random projection, and needs no adjoint.
                krylov and adaptive measure the leading directions and estimate only the rest:
                krylov is usually more accurate, and adaptive asks in four large blocks. auto is
                exact whenever the entries or the budget allow, and otherwise krylov or jl. Default
                'auto'.
            max_products: The products that an estimate may use. 200 if absent.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Distances: Euclidean distances between rows. Where they are too many, use
                `embedding`. Its help has every field.

        Arrays of the result:
            distances: [pairs] The distance of each pair. All pairs come in the order of SciPy's
                pdist. Present unless all pairs would pass the result limit.
            standard_errors: [pairs] The standard error of each. Zero for exact, unless an oracle's
                rounding reaches it. Present with distances.
            embedding: [rows × dimensions] Points that lie at those distances from one another.
                Present unless it would only be a large copy of the input.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.Distances, await self._call("distances", locals()))

    @mirrored
    async def leverage(
        self,
        data: Any,
        *,
        method: Literal["auto", "exact", "adaptive", "jl"] | None = None,
        max_products: int | None = None,
        intercept: bool | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Leverage:
        """Score how unusual each row is, as least squares sees it.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id. Or an oracle:
                an Operator, a SciPy LinearOperator or a handle.
            method: exact is as accurate as a QR factorisation, and auto runs it. adaptive and jl
                are estimates from a sketch, which for an oracle take more products than exact.
                Default 'auto'.
            max_products: A cap on the vectors multiplied by the matrix and its adjoint. If absent,
                exact has none, and an estimate has 200 plus an allowance for an oracle's sketch.
            intercept: Measure rows from the mean, and not from the origin, as if a column of ones
                were there. That column counts in the rank. Use it to find unusual rows. Default
                False.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Leverage: Each row's squared length in an orthonormal basis of the columns. Its
                help has every field.

        Arrays of the result:
            scores: [rows] Each row's leverage, from 0 to 1. They add up to the rank.
            standard_errors: [rows] The standard error of each. Zero for exact.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.Leverage, await self._call("leverage", locals()))

    @mirrored
    async def product(
        self,
        data: Any,
        other: Any,
        *,
        kind: Literal[
            "sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"
        ]
        | None = None,
        size: int | None = None,
        epsilon: float | None = None,
        delta: float | None = None,
        nonzeros: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Product:
        """Approximate AᴴB from sketches of both.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            other: The matrix B, with as many rows as A. Give a matrix as an array, a Path, a handle
                or an id.
            kind: The distribution of the random matrix R. sparse_sign and sparse_block have a few
                entries in each column, and nearly a Gaussian's accuracy. count_sketch has one: it
                is fastest, and needs the most rows. gaussian and ams (random signs) are dense, and
                need the fewest. srht is a Hadamard transform, for dense input. uniform samples
                rows, with no guarantee. Default 'sparse_sign'.
            size: The rows of R. Give this or epsilon.
            epsilon: The relative error allowed, from which the size follows.
            delta: The chance of missing epsilon. Default 0.01.
            nonzeros: For sparse_sign and sparse_block: the entries in a column of R. If absent, 8
                or what epsilon needs, and at most size.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Product: An approximation of AᴴB, and its error. Its help has every field.

        Arrays of the result:
            product: [columns × other_columns] (RA)ᴴ(RB), an unbiased estimate of AᴴB.
        """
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
        quantile: float | None = None,
        ridge: float | None = None,
        weights: Any = None,
        errors: Literal["classical", "robust"] | None = None,
        residuals: bool | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Regression:
        """Fit a target as a linear combination of the columns.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            target: What to fit: a column's name, or its index from 0 (-1 is the last), or a matrix
                with a column for each target. Give a matrix as an array, a Path, a handle or an id.
            p: The norm: any number from 1 up. 1 resists outliers, 2 is least squares, and a large p
                weighs the worst case. Default 2.
            intercept: Fit a constant too. Its coefficient comes first. Default False.
            method: precise solves on all rows, to rounding. sketch solves on a sketch or a sample
                of them, and trades accuracy for time. Default 'precise'.
            epsilon: For sketch: the residual may be 1 + epsilon times the least. 0.1 if absent.
            quantile: Fit this quantile of the target: 0.9 leaves a tenth of the rows above the fit.
                It needs p = 1, which is then the default. p = 1 alone fits the median.
            ridge: For p = 2: add ridge·‖x‖² to the sum of squared residuals, which shrinks the
                coefficients. The intercept is not penalised. Default 0.
            weights: What multiplies each row's |residual|ᵖ: a column's name or index, or a matrix
                of one column. A column used so is not fitted from. A row of weight 0 is left out.
                Give a matrix as an array, a Path, a handle or an id.
            errors: The standard errors at p = 2. classical takes the noise to be alike in every
                row, once weighted. robust (HC3) does not, and takes further passes. Default
                'classical'.
            residuals: Also return each row's residual. Default False.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Regression: The coefficients that make the ℓp norm of the residual least. Its
                help has every field.

        Arrays of the result:
            coefficients: [terms, or terms × targets for several targets] What multiplies each term:
                the intercept if any, then each column but the target and the weights.
            residual_norms: [targets] The norm of each target's residual. Present for several
                targets.
            standard_errors: [terms, or terms × targets for several targets] The standard error of
                each coefficient. Present unless `undefined` says why not.
            target_r_squared: [targets] Each target's own R². Present for several targets, unless
                `undefined` says why not.
            residuals: [rows, or rows × targets for several targets] The target less its prediction,
                unweighted. Present with residuals: true.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                with residuals, unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present with residuals, if the file had
                labels.
        """
        return cast(results.Regression, await self._call("regression", locals()))

    @mirrored
    async def lewis_weights(
        self, data: Any, p: float, *, intercept: bool | None = None, **options: Unpack[JobOptions]
    ) -> results.LewisWeights:
        """Weigh each row's importance for ℓp fits.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            p: The norm: any number from 1 up. 1 resists outliers, 2 is least squares, and a large p
                weighs the worst case.
            intercept: Measure rows from the mean, and not from the origin, as if a column of ones
                were there. That column counts in the rank. Use it to find unusual rows. Default
                False.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.LewisWeights: The ℓp Lewis weights, by which to sample rows for an ℓp fit. Its
                help has every field.

        Arrays of the result:
            weights: [rows] Each row's Lewis weight. They add up to the rank.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.LewisWeights, await self._call("lewis_weights", locals()))

    @mirrored
    async def sensitivities(
        self,
        data: Any,
        p: float,
        *,
        intercept: bool | None = None,
        method: Literal["auto", "certified", "estimate", "hashed"] | None = None,
        tolerance: float | None = None,
        alpha: int | None = None,
        rows: Any = None,
        repeats: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Sensitivities:
        """Find the largest share of an ℓp cost that each row can carry.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            p: The norm: any number from 1 up. 1 resists outliers, 2 is least squares, and a large p
                weighs the worst case.
            intercept: Measure rows from the mean, and not from the origin, as if a column of ones
                were there. That column counts in the rank. Use it to find unusual rows. Default
                False.
            method: certified proves a lower and an upper bound for each row. estimate takes time
                linear in the rows, and proves nothing. hashed gives overestimates, to sample by.
                auto is certified where that takes seconds, and estimate beyond. Default 'auto'.
            tolerance: For certified: how far apart the bounds may be, relatively. Default 0.01.
            alpha: For hashed: the rows in one bucket. More is faster, and overestimates further.
                Default 10.
            rows: Only these rows, numbered from 0, in this order. All rows if absent.
            repeats: For hashed: deal the buckets this many times, and give each row its median.
                More is slower, and leaves fewer rows far from their sensitivity. Odd numbers do
                best. Default 1.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Sensitivities: The largest share of ‖Ax‖ₚᵖ, over all x, that each row can carry.
                Its help has every field.

        Arrays of the result:
            sensitivities: [rows] Each row's sensitivity, from 0 to 1.
            lower: [rows] A proven lower bound on each. Present for the method certified.
            upper: [rows] A proven upper bound on each. Present for the method certified.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.Sensitivities, await self._call("sensitivities", locals()))

    @mirrored
    async def total_sensitivity(
        self,
        data: Any,
        p: float,
        *,
        intercept: bool | None = None,
        method: Literal["lewis", "recursive"] | None = None,
        gamma: float | None = None,
        **options: Unpack[JobOptions],
    ) -> results.TotalSensitivity:
        """Estimate the sum of the ℓp sensitivities, from a few of them.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            p: The norm: any number from 1 up. 1 resists outliers, 2 is least squares, and a large p
                weighs the worst case.
            intercept: Measure rows from the mean, and not from the origin, as if a column of ones
                were there. That column counts in the rank. Use it to find unusual rows. Default
                False.
            method: lewis samples rows by their Lewis weights. recursive samples buckets of like
                leverage, and needs p = 1. Default 'lewis'.
            gamma: The half-width of the interval to aim for, as a share of the total. Default 0.1.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.TotalSensitivity: The sum of the ℓp sensitivities, with an interval. Its help
                has every field.
        """
        return cast(results.TotalSensitivity, await self._call("total_sensitivity", locals()))

    @mirrored
    async def max_sensitivity(
        self,
        data: Any,
        p: float,
        *,
        intercept: bool | None = None,
        method: Literal["certified", "embedding"] | None = None,
        **options: Unpack[JobOptions],
    ) -> results.MaxSensitivity:
        """Find the row with the highest ℓp sensitivity.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            p: The norm: any number from 1 up. 1 resists outliers, 2 is least squares, and a large p
                weighs the worst case.
            intercept: Measure rows from the mean, and not from the origin, as if a column of ones
                were there. That column counts in the rank. Use it to find unusual rows. Default
                False.
            method: certified proves its interval. embedding solves only a few extreme rows, so its
                interval is wide and its row may not be the highest. Default 'certified'.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.MaxSensitivity: The highest ℓp sensitivity, and its row. Its help has every
                field.
        """
        return cast(results.MaxSensitivity, await self._call("max_sensitivity", locals()))

    @mirrored
    async def column_regression(
        self, data: Any, p: float | None = None, **options: Unpack[JobOptions]
    ) -> results.ColumnRegression:
        """Find how well each column can be fitted from the others.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            p: The norm: any number from 1 up. 1 resists outliers, 2 is least squares, and a large p
                weighs the worst case. Default 2.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.ColumnRegression: How well the other columns explain each one. Its help has
                every field.

        Arrays of the result:
            costs: [columns] Each column's least Σ|residual|ᵖ when it is fitted from the others,
                with no intercept.
        """
        return cast(results.ColumnRegression, await self._call("column_regression", locals()))

    @mirrored
    async def reduce(
        self,
        data: Any,
        k: int,
        *,
        dimension: int | None = None,
        epsilon: float | None = None,
        method: Literal["auto", "sparse", "dense"] | None = None,
        refine: bool | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Reduction:
        """Shrink points in dimension, and keep their sums of distances.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            k: The centres, or the subspace dimension, whose costs to keep.
            dimension: The size of the basis. Start with 4k. Give this or epsilon.
            epsilon: Grow the basis until its measured distortion is at most this.
            method: sparse samples rows in two passes a round. dense makes two passes in all, for
                when a pass is dear. auto follows the matrix's storage. Both take any input. Default
                'auto'.
            refine: Improve the basis by reweighted subspace iteration, and compare it with the
                SVD's. Without it there are fewer passes, and noisy data needs many more dimensions.
                Default True.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Reduction: Points in fewer dimensions, with the same sums of distances to
                k-dimensional shapes. Its help has every field.

        Arrays of the result:
            basis: [columns × components] Orthonormal columns that span the reduced space.
            coordinates: [rows × components] Each point's coordinates in the basis.
            residuals: [rows] Each point's distance from the span of the basis.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.Reduction, await self._call("reduce", locals()))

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
        method: Literal["auto", "direct", "reduced", "lewis", "sensitivities"] | None = None,
        **options: Unpack[JobOptions],
    ) -> results.Coreset:
        """Pick a few weighted rows that stand in for all of them.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            objective: The cost that the coreset keeps. k_median: the sum of distances to any k
                centres. subspace: the same to any k-dimensional subspace. regression: ‖Ax‖ₚᵖ for
                any x, so keep the target among the columns.
            k: For k_median, the number of centres; for subspace, its dimension. Both need it.
            p: For regression: the norm. 2 if absent.
            size: The rows to keep. Give this or epsilon.
            epsilon: Grow the coreset until its measured distortion is at most this.
            method: How to sample. For k_median: direct, from a rough clustering, or reduced, the
                same after reducing the dimension. For subspace: reduced. For regression: lewis, by
                Lewis weights, or sensitivities. auto is the first of each. Default 'auto'.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Coreset: A few weighted rows, whose cost under the objective is close to that of
                all the rows. Its help has every field.

        Arrays of the result:
            indices: [samples] The rows that were kept, numbered as in the file.
            weights: [samples] What multiplies each kept row's cost. They are positive.
            points: [samples × columns] The kept rows themselves. Present unless they are very
                large.
            row_labels: [samples] The label of each kept row. Present if the file had labels.
        """
        return cast(results.Coreset, await self._call("coreset", locals()))

    @mirrored
    async def k_median(
        self,
        data: Any,
        k: int,
        *,
        size: int | None = None,
        weights: Any = None,
        **options: Unpack[JobOptions],
    ) -> results.KMedian:
        """Find k centres with a small sum of distances.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            k: The number of centres.
            size: The rows of the coreset to solve on. Set by k if absent.
            weights: What multiplies each row's distance in the cost: a column's name or index,
                which is then no feature, or a matrix of one column. Give a matrix as an array, a
                Path, a handle or an id.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.KMedian: k centres with a small sum of distances: the best of several local
                searches. Its help has every field.

        Arrays of the result:
            centers: [clusters × columns] The k centres.
            labels: [rows] The number of each row's nearest centre, from 0.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.KMedian, await self._call("k_median", locals()))

    @mirrored
    async def robust_subspace(
        self, data: Any, k: int, *, size: int | None = None, **options: Unpack[JobOptions]
    ) -> results.RobustSubspace:
        """Find a subspace with a small sum of distances, despite outliers.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            k: The subspace's dimension.
            size: The rows of the coreset to solve on. Set by k if absent.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.RobustSubspace: A subspace through the origin with a small sum of distances,
                which outliers tilt little. Its help has every field.

        Arrays of the result:
            basis: [columns × components] k orthonormal columns that span the subspace.
            distances: [rows] Each row's distance from the subspace.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.RobustSubspace, await self._call("robust_subspace", locals()))

    @mirrored
    async def linear_program(
        self,
        data: Any,
        *,
        method: Literal["auto", "classical", "highs", "sketched"] | None = None,
        tolerance: float | None = None,
        kind: Literal[
            "sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"
        ]
        | None = None,
        size: int | None = None,
        **options: Unpack[JobOptions],
    ) -> results.LinearProgram:
        """Solve a linear program.

        A parameter that is left as None takes the service's default.

        Args:
            data: A program's file, handle or id. `linprog` takes one as arrays.
            method: classical is a predictor–corrector interior-point method. highs is HiGHS's
                simplex method. auto runs highs on a sparse program, and classical on a dense one or
                if the answer of highs fails its check. sketched is Song and Yu's central-path
                method, which is slower and for small programs only. Default 'auto'.
            tolerance: The largest relative gap and infeasibility that count as optimal. Default
                1e-08.
            kind: For sketched: the sketch of each step, as for the operation sketch. gaussian if
                absent.
            size: For sketched: the rows of that sketch. 4√n if absent, for n variables in standard
                form.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars.

        Returns:
            results.LinearProgram: An optimum, or a ray which proves that there is none. Its help
                has every field.

        Arrays of the result:
            x: [variables] The optimum, or a feasible point of an unbounded program. Present unless
                the outcome is infeasible.
            duals: [constraints] The objective's derivative by each constraint's bound. Those of
                A_ub come first. Present when the outcome is optimal.
            reduced_costs: [variables] The objective's derivative by each variable's bound. Present
                when the outcome is optimal.
            ray: [constraints, or variables when unbounded] A combination of the constraints that is
                a contradiction, or a feasible direction that improves the objective without end.
                Present when there is no optimum.
            names: [variables] The name of each variable. Present if the program has names.
            row_names: [constraints] The name of each constraint. Present if the program has names.
            history: [checkpoints] The relative duality gap along the way.
        """
        return cast(results.LinearProgram, await self._call("linear_program", locals()))

    @mirrored
    async def apply(self, data: Any, job: Any, **options: Unpack[JobOptions]) -> results.Applied:
        """Run a finished job's model on new rows.

        A parameter that is left as None takes the service's default.

        Args:
            data: An array, a sparse matrix, a DataFrame, a path, a handle or an id.
            job: A finished pca, low_rank, regression, k_median, robust_subspace or reduce. Its
                columns are matched with the input's by name if both have names, and else by
                position. Give a job as its result, its handle or its id.
            **options: `seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout`
                is the seconds allowed for the job. `progress=True` shows progress bars. Data that
                is uploaded takes the reading options, such as `categorical='one_hot'` and
                `missing='mean'`.

        Returns:
            results.Applied: What a finished job's model gives for each new row. Its help has every
                field.

        Arrays of the result:
            values: [rows, or rows × components for scores and coordinates, or rows × targets for
                several targets] Each row's scores, prediction, label, distance or coordinates, as
                meaning says.
            row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
                unless they are all of its rows, in order.
            row_labels: [rows] The label of each row. Present if the file had labels.
        """
        return cast(results.Applied, await self._call("apply", locals()))
