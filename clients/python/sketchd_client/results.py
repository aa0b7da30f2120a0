# Generated from the operations' specs by `make sdk`. Do not edit.
"""The typed result of each operation. Brackets give the axes of an array."""

from dataclasses import dataclass, field
from typing import Any, Literal

from sketchd_client import result_methods
from sketchd_client.models import Model as Model
from sketchd_client.result_base import RESULT_TYPES as RESULT_TYPES
from sketchd_client.result_base import Array as Array
from sketchd_client.result_base import Products as Products
from sketchd_client.result_base import Result as Result


@dataclass(frozen=True, kw_only=True, eq=False)
class RankedRows(Result):
    """A result with a score for each row. Rows are numbered as in the file, from 0.

    Attributes:
        top_rows: The ten highest rows, highest first.
        top_scores: Their scores, in the same order.
        top_labels: Their labels, if the file had any.
    """

    top_rows: list[int]
    top_labels: list[str] | None
    top_scores: list[float] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class Sketch(Result, operation="sketch"):
    """A sketch of A by a random matrix R.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        sketch: [size × columns, or rows × size when side is columns] R·A, or A·Rᵀ.
        kind: The distribution of R.
        size: The rows of R.
        distortion: The error under the guarantee, when check is true.
        distortion_is_exact: False for an estimate by probes.
        distortion_measure: What was measured.
        parts_reused: Parts whose sketches came from the cache.
        products: For an oracle: the vectors multiplied by it, and by its adjoint.
    """

    sketch: Array = field(repr=False)
    kind: Literal[
        "sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"
    ]
    size: int
    distortion: float | None
    distortion_is_exact: bool | None
    distortion_measure: str | None
    parts_reused: int
    products: Products | None


@dataclass(frozen=True, kw_only=True, eq=False)
class LowRank(result_methods.LowRankMethods, Result, operation="low_rank"):
    """A truncated SVD: A ≈ (u * s) @ vh, plus `mean` in each row when centred.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        u: [rows × components] The left singular vectors, as orthonormal columns.
        s: [components] The singular values, largest first.
        vh: [components × columns] The right singular vectors, conjugated, as orthonormal rows.
        mean: [columns] The mean that was taken from each column. Present when center is true.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        columns: The names of the columns that the model takes, if any.
        other_columns: The input's columns that were the target or the weights, numbered from 0.
        preparation: The levels, means and missing_values that the input was read with, if any. New
            rows are treated alike.
        rank: The number of components.
        method: The method that ran. gram factors the Gram matrix, and exact is a full SVD.
        relative_error: ‖A − U·diag(s)·Vh‖ / ‖A‖, in the Frobenius norm. Null with no probes.
        error_is_exact: False when probes estimated the error.
        error_interval: For an oracle: where the true relative error lies, about 95% of the time.
        converged: Whether accuracy, or tolerance, was reached.
        products: The vectors multiplied by the matrix, and by its adjoint.
        parts_reused: The parts of the input whose kept summary spared a pass over them.
    """

    u: Array = field(repr=False)
    s: Array = field(repr=False)
    vh: Array = field(repr=False)
    mean: Array | None = field(default=None, repr=False)
    columns: list[str] | None = field(default=None, repr=False)
    other_columns: list[int] | None = field(default=None, repr=False)
    preparation: Any | None = field(default=None, repr=False)
    rank: int
    method: str
    relative_error: float | None
    error_is_exact: bool
    error_interval: list[float] | None
    converged: bool
    products: Products
    parts_reused: int = field(default=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class PrincipalComponents(result_methods.PrincipalComponentsMethods, Result, operation="pca"):
    """Principal components: (A − mean) / scale ≈ scores @ components.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        components: [components × features] The loadings: a unit vector in each row, from the most
            variance to the least.
        explained_variance: [components] The variance along each component, with n − 1.
        explained_variance_ratio: [components] Each component's share of the total variance.
        mean: [features] The mean that was taken from each feature.
        scale: [features] What each feature was then divided by: its standard deviation, or 1 if it
            is constant. Present when scale is true.
        scores: [rows × components] Each row's coordinates along the components. Present unless
            scores is false.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        columns: The names of the columns that the model takes, if any.
        other_columns: The input's columns that were the target or the weights, numbered from 0.
        preparation: The levels, means and missing_values that the input was read with, if any. New
            rows are treated alike.
        rank: The number of components.
        method: What ran: gram factors the Gram matrix, krylov iterates, and exact is a full SVD.
        relative_error: The square root of the share of the variance that the components leave.
        converged: Whether accuracy, and variance if given, were reached.
        parts_reused: The parts of the input whose kept summary spared a pass over them.
    """

    components: Array = field(repr=False)
    explained_variance: Array = field(repr=False)
    explained_variance_ratio: Array = field(repr=False)
    mean: Array = field(repr=False)
    scale: Array | None = field(default=None, repr=False)
    scores: Array | None = field(default=None, repr=False)
    columns: list[str] | None = field(default=None, repr=False)
    other_columns: list[int] | None = field(default=None, repr=False)
    preparation: Any | None = field(default=None, repr=False)
    rank: int
    method: str
    relative_error: float
    converged: bool
    parts_reused: int = field(default=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class RowNorms(RankedRows, operation="row_norms"):
    """The squared length of each row, measured or estimated without bias.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        squared_norms: [rows] The squared length of each row.
        standard_errors: [rows] The standard error of each. Zero for exact.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        top_rows: The ten highest rows, highest first.
        top_scores: Their scores, in the same order.
        top_labels: Their labels, if the file had any.
        method: The method that ran.
        products: The vectors multiplied by the matrix, and by its adjoint.
        total: The squared Frobenius norm.
        total_standard_error: The standard error of total. Zero for exact.
    """

    squared_norms: Array = field(repr=False)
    standard_errors: Array = field(repr=False)
    total: float
    total_standard_error: float
    method: str
    products: Products


@dataclass(frozen=True, kw_only=True, eq=False)
class Distances(Result, operation="distances"):
    """Euclidean distances between rows. Where they are too many, use `embedding`.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        distances: [pairs] The distance of each pair. All pairs come in the order of SciPy's pdist.
            Present unless all pairs would pass the result limit.
        standard_errors: [pairs] The standard error of each. Zero for exact, unless an oracle's
            rounding reaches it. Present with distances.
        embedding: [rows × dimensions] Points that lie at those distances from one another. Present
            unless it would only be a large copy of the input.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        method: The method that ran.
        products: The vectors multiplied by the matrix, and by its adjoint.
    """

    distances: Array | None = field(default=None, repr=False)
    standard_errors: Array | None = field(default=None, repr=False)
    embedding: Array | None = field(default=None, repr=False)
    method: str
    products: Products


@dataclass(frozen=True, kw_only=True, eq=False)
class Leverage(RankedRows, operation="leverage"):
    """Each row's squared length in an orthonormal basis of the columns.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        scores: [rows] Each row's leverage, from 0 to 1. They add up to the rank.
        standard_errors: [rows] The standard error of each. Zero for exact.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        rank_is_exact: False if some columns were taken as dependent although only rounding makes
            them so. Nothing is then certified, exact or a bound for the matrix as stored, but only
            for the matrix with that dependence made exact. A warning names the columns.
        top_rows: The ten highest rows, highest first.
        top_scores: Their scores, in the same order.
        top_labels: Their labels, if the file had any.
        method: The method that ran.
        products: The vectors multiplied by the matrix, and by its adjoint.
        rank: The numerical rank of the matrix.
        parts_reused: The parts of the input whose kept summary spared a pass over them.
    """

    scores: Array = field(repr=False)
    standard_errors: Array = field(repr=False)
    rank: int
    method: str
    products: Products
    rank_is_exact: bool = field(default=True)
    parts_reused: int = field(default=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Product(Result, operation="product"):
    """An approximation of AᴴB, and its error.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        product: [columns × other_columns] (RA)ᴴ(RB), an unbiased estimate of AᴴB.
        kind: The distribution of R.
        size: The rows of R.
        error_bound: A bound on the Frobenius error. It fails with chance delta.
        error_estimate: The Frobenius error, measured by probes.
    """

    product: Array = field(repr=False)
    kind: Literal[
        "sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform"
    ]
    size: int
    error_bound: float
    error_estimate: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression(result_methods.RegressionMethods, Result, operation="regression"):
    """The coefficients that make the ℓp norm of the residual least.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        coefficients: [terms, or terms × targets for several targets] What multiplies each term: the
            intercept if any, then each column but the target and the weights.
        residual_norms: [targets] The norm of each target's residual. Present for several targets.
        standard_errors: [terms, or terms × targets for several targets] The standard error of each
            coefficient. Present unless `undefined` says why not.
        target_r_squared: [targets] Each target's own R². Present for several targets, unless
            `undefined` says why not.
        residuals: [rows, or rows × targets for several targets] The target less its prediction,
            unweighted. Present with residuals: true.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            with residuals, unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present with residuals, if the file had labels.
        rank_is_exact: False if some columns were taken as dependent although only rounding makes
            them so. Nothing is then certified, exact or a bound for the matrix as stored, but only
            for the matrix with that dependence made exact. A warning names the columns.
        columns: The names of the columns that the model takes, if any.
        other_columns: The input's columns that were the target or the weights, numbered from 0.
        preparation: The levels, means and missing_values that the input was read with, if any. New
            rows are treated alike.
        method: The method that ran.
        residual_norm: The ℓp norm of the residual, on all rows and over all targets together. It is
            weighted, and leaves out a ridge's penalty. For a quantile it is twice the pinball loss.
        gap: The share of a residual that a better fit could remove.
        gap_is_bound: True for a bound by duality. False for an estimate, or where a warning says
            that rounding reaches the fit.
        rank: The numerical rank of the terms. A ridge makes it full.
        size: For sketch: the rows that were solved on.
        terms: What each coefficient multiplies, if the columns have names.
        parts_reused: The parts of the input whose kept summary spared a pass over them.
        r_squared: At p = 2: the share of the target's sum of squares that the fit explains, over
            all targets together. The sum is about the mean if there is an intercept or a constant
            column, and otherwise about 0.
        target_name: The target's name, if it has one.
        target_names: For several targets: their names, if they have any.
        undefined: Why standard_errors or r_squared is missing, under the name of each that is.
    """

    coefficients: Array = field(repr=False)
    residual_norms: Array | None = field(default=None, repr=False)
    standard_errors: Array | None = field(default=None, repr=False)
    target_r_squared: Array | None = field(default=None, repr=False)
    residuals: Array | None = field(default=None, repr=False)
    residual_norm: float
    gap: float
    gap_is_bound: bool
    rank: int
    size: int | None
    terms: list[str] | None
    method: str
    rank_is_exact: bool = field(default=True)
    columns: list[str] | None = field(default=None, repr=False)
    other_columns: list[int] | None = field(default=None, repr=False)
    preparation: Any | None = field(default=None, repr=False)
    parts_reused: int = field(default=0)
    r_squared: float | None = field(default=None)
    target_name: str | None = field(default=None)
    target_names: list[str] | None = field(default=None, repr=False)
    undefined: dict[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class LewisWeights(RankedRows, operation="lewis_weights"):
    """The ℓp Lewis weights, by which to sample rows for an ℓp fit.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        weights: [rows] Each row's Lewis weight. They add up to the rank.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        rank_is_exact: False if some columns were taken as dependent although only rounding makes
            them so. Nothing is then certified, exact or a bound for the matrix as stored, but only
            for the matrix with that dependence made exact. A warning names the columns.
        top_rows: The ten highest rows, highest first.
        top_scores: Their scores, in the same order.
        top_labels: Their labels, if the file had any.
        residual: The largest relative miss of the fixed-point equation.
        rank: The numerical rank of the matrix.
    """

    weights: Array = field(repr=False)
    rank_is_exact: bool = field(default=True)
    residual: float
    rank: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensitivities(RankedRows, operation="sensitivities"):
    """The largest share of ‖Ax‖ₚᵖ, over all x, that each row can carry.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        sensitivities: [rows] Each row's sensitivity, from 0 to 1.
        lower: [rows] A proven lower bound on each. Present for the method certified.
        upper: [rows] A proven upper bound on each. Present for the method certified.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        rank_is_exact: False if some columns were taken as dependent although only rounding makes
            them so. Nothing is then certified, exact or a bound for the matrix as stored, but only
            for the matrix with that dependence made exact. A warning names the columns.
        top_rows: The ten highest rows, highest first.
        top_scores: Their scores, in the same order.
        top_labels: Their labels, if the file had any.
        method: The method that ran.
        total: The sum of the sensitivities that are returned.
        interval: For certified: proven bounds on the total.
        checked_error: For estimate: the median relative error of a few rows.
        checked_error_p90: For estimate: the relative error that nine in ten of the checked rows
            stay within.
        rank: The numerical rank of the matrix.
    """

    sensitivities: Array = field(repr=False)
    lower: Array | None = field(default=None, repr=False)
    upper: Array | None = field(default=None, repr=False)
    total: float
    interval: list[float] | None
    checked_error: float | None
    rank: int
    method: str
    rank_is_exact: bool = field(default=True)
    checked_error_p90: float | None = field(default=None)


@dataclass(frozen=True, kw_only=True, eq=False)
class TotalSensitivity(Result, operation="total_sensitivity"):
    """The sum of the ℓp sensitivities, with an interval.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        rank_is_exact: False if some columns were taken as dependent although only rounding makes
            them so. Nothing is then certified, exact or a bound for the matrix as stored, but only
            for the matrix with that dependence made exact. A warning names the columns.
        method: The method that ran.
        total: The estimate of the sum.
        interval: Where the true sum lies.
        confidence: How often the interval holds the truth.
        rank: The numerical rank of the matrix.
        sensitivities_computed: How many sensitivities were solved for.
        depth: Levels of recursion.
    """

    total: float
    interval: list[float]
    confidence: float
    rank: int
    sensitivities_computed: int
    depth: int
    method: str
    rank_is_exact: bool = field(default=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class MaxSensitivity(Result, operation="max_sensitivity"):
    """The highest ℓp sensitivity, and its row.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        rank_is_exact: False if some columns were taken as dependent although only rounding makes
            them so. Nothing is then certified, exact or a bound for the matrix as stored, but only
            for the matrix with that dependence made exact. A warning names the columns.
        method: The method that ran.
        maximum: The highest sensitivity. For embedding, the top of the interval.
        row: The most sensitive row found, numbered as in the file.
        label: The row's label, if the file had any.
        interval: Where the true maximum lies. For certified, it is proven.
    """

    maximum: float
    row: int
    label: str | None
    interval: list[float]
    method: str
    rank_is_exact: bool = field(default=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnRegression(Result, operation="column_regression"):
    """How well the other columns explain each one.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        costs: [columns] Each column's least Σ|residual|ᵖ when it is fitted from the others, with no
            intercept.
        rank_is_exact: False if some columns were taken as dependent although only rounding makes
            them so. Nothing is then certified, exact or a bound for the matrix as stored, but only
            for the matrix with that dependence made exact. A warning names the columns.
        gap: A bound on the share of a cost that a better fit could remove.
        rank: The numerical rank of the matrix.
        columns: The names of the columns, if the input has any.
    """

    costs: Array = field(repr=False)
    rank_is_exact: bool = field(default=True)
    gap: float
    rank: int
    columns: list[str] | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Reduction(result_methods.ReductionMethods, Result, operation="reduce"):
    """Points in fewer dimensions, with the same sums of distances to k-dimensional shapes.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        basis: [columns × components] Orthonormal columns that span the reduced space.
        coordinates: [rows × components] Each point's coordinates in the basis.
        residuals: [rows] Each point's distance from the span of the basis.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        columns: The names of the columns that the model takes, if any.
        other_columns: The input's columns that were the target or the weights, numbered from 0.
        preparation: The levels, means and missing_values that the input was read with, if any. New
            rows are treated alike.
        method: What ran: sparse or dense if rows were sampled, reweighted if there were too few
            columns to need that, or identity if all were kept.
        dimension: The number of components.
        distortion: The worst relative error of a cost that was found.
        distortion_is_bound: False, since it is a measurement.
        svd_ratio: The sum of the residuals over the truncated SVD's, if the two were compared. It
            passes 1 only where outliers lead the SVD to miss directions that most rows share.
    """

    basis: Array = field(repr=False)
    coordinates: Array = field(repr=False)
    residuals: Array = field(repr=False)
    dimension: int
    distortion: float
    distortion_is_bound: bool
    method: str
    columns: list[str] | None = field(default=None, repr=False)
    other_columns: list[int] | None = field(default=None, repr=False)
    preparation: Any | None = field(default=None, repr=False)
    svd_ratio: float | None = field(default=None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Coreset(result_methods.CoresetMethods, Result, operation="coreset"):
    """A few weighted rows, whose cost under the objective is close to that of all the rows.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        indices: [samples] The rows that were kept, numbered as in the file.
        weights: [samples] What multiplies each kept row's cost. They are positive.
        points: [samples × columns] The kept rows themselves. Present unless they are very large.
        row_labels: [samples] The label of each kept row. Present if the file had labels.
        method: The method that ran. With too few columns to reduce, reduced becomes direct for
            k_median, and lewis for subspace.
        size: The number of rows kept.
        distortion: The worst relative error of the cost that was found.
        distortion_is_bound: False when it is only a measurement.
    """

    indices: Array = field(repr=False)
    weights: Array = field(repr=False)
    points: Array | None = field(default=None, repr=False)
    size: int
    distortion: float
    distortion_is_bound: bool
    method: str


@dataclass(frozen=True, kw_only=True, eq=False)
class KMedian(result_methods.KMedianMethods, Result, operation="k_median"):
    """k centres with a small sum of distances: the best of several local searches.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        centers: [clusters × columns] The k centres.
        labels: [rows] The number of each row's nearest centre, from 0.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        columns: The names of the columns that the model takes, if any.
        other_columns: The input's columns that were the target or the weights, numbered from 0.
        preparation: The levels, means and missing_values that the input was read with, if any. New
            rows are treated alike.
        cost: The true sum of distances, over all rows.
        coreset_size: The rows of the coreset that was solved on.
        coreset_error: The relative difference between the coreset's cost and the true one.
    """

    centers: Array = field(repr=False)
    labels: Array = field(repr=False)
    columns: list[str] | None = field(default=None, repr=False)
    other_columns: list[int] | None = field(default=None, repr=False)
    preparation: Any | None = field(default=None, repr=False)
    cost: float
    coreset_size: int
    coreset_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class RobustSubspace(result_methods.RobustSubspaceMethods, RankedRows, operation="robust_subspace"):
    """A subspace through the origin with a small sum of distances, which outliers tilt little.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        basis: [columns × components] k orthonormal columns that span the subspace.
        distances: [rows] Each row's distance from the subspace.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        top_rows: The ten highest rows, highest first.
        top_scores: Their scores, in the same order.
        top_labels: Their labels, if the file had any.
        columns: The names of the columns that the model takes, if any.
        other_columns: The input's columns that were the target or the weights, numbered from 0.
        preparation: The levels, means and missing_values that the input was read with, if any. New
            rows are treated alike.
        cost: The true sum of distances, over all rows.
        coreset_size: The rows of the coreset that was solved on.
        coreset_error: The relative difference between the coreset's cost and the true one.
    """

    basis: Array = field(repr=False)
    distances: Array = field(repr=False)
    columns: list[str] | None = field(default=None, repr=False)
    other_columns: list[int] | None = field(default=None, repr=False)
    preparation: Any | None = field(default=None, repr=False)
    cost: float
    coreset_size: int
    coreset_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearProgram(result_methods.LinearProgramMethods, Result, operation="linear_program"):
    """An optimum, or a ray which proves that there is none.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        x: [variables] The optimum, or a feasible point of an unbounded program. Present unless the
            outcome is infeasible.
        duals: [constraints] The objective's derivative by each constraint's bound. Those of A_ub
            come first. Present when the outcome is optimal.
        reduced_costs: [variables] The objective's derivative by each variable's bound. Present when
            the outcome is optimal.
        ray: [constraints, or variables when unbounded] A combination of the constraints that is a
            contradiction, or a feasible direction that improves the objective without end. Present
            when there is no optimum.
        names: [variables] The name of each variable. Present if the program has names.
        row_names: [constraints] The name of each constraint. Present if the program has names.
        history: [checkpoints] The relative duality gap along the way.
        method: The method that ran.
        outcome: What the evidence proves about the program.
        objective: The optimal value. Null if there is none.
        gap: The relative duality gap, on the original program.
        infeasibility: The largest relative violation of the original program.
        iterations: The steps that the method took.
        steps: For sketched: the steps over all paths.
        resketches: For sketched: steps that were refused and sketched again.
        updates: For sketched: low-rank updates of the projection.
        full_updates: For sketched: projections computed from scratch.
        fallbacks: For sketched: returns to the path by exact Newton steps.
    """

    x: Array | None = field(default=None, repr=False)
    duals: Array | None = field(default=None, repr=False)
    reduced_costs: Array | None = field(default=None, repr=False)
    ray: Array | None = field(default=None, repr=False)
    names: Array | None = field(default=None, repr=False)
    row_names: Array | None = field(default=None, repr=False)
    history: Array = field(repr=False)
    outcome: Literal["optimal", "infeasible", "unbounded"]
    objective: float | None
    gap: float | None
    infeasibility: float
    iterations: int
    method: str
    steps: int | None = field(repr=False)
    resketches: int | None = field(repr=False)
    updates: int | None = field(repr=False)
    full_updates: int | None = field(repr=False)
    fallbacks: int | None = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Applied(Result, operation="apply"):
    """What a finished job's model gives for each new row.

    It also has `warnings`, `params` and the rest of `Result`.

    Attributes:
        values: [rows, or rows × components for scores and coordinates, or rows × targets for
            several targets] Each row's scores, prediction, label, distance or coordinates, as
            meaning says.
        row_numbers: [rows] Which rows of the file the arrays describe, numbered from 0. Present
            unless they are all of its rows, in order.
        row_labels: [rows] The label of each row. Present if the file had labels.
        model: The operation whose result was applied.
        meaning: What the values are: scores for pca and low_rank, predictions for regression,
            labels for k_median, distances for robust_subspace, and coordinates for reduce.
        matched_by: How the input's columns were matched with the model's.
    """

    values: Array = field(repr=False)
    model: str
    meaning: Literal["scores", "predictions", "labels", "distances", "coordinates"]
    matched_by: Literal["name", "position"]
