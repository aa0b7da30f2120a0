"""The typed result of each operation."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sketchd_client import costs
from sketchd_client.models import Model

Array: TypeAlias = NDArray[Any]

# Each class below enters itself, under the operation that it names.
RESULT_TYPES: dict[str, type["Result"]] = {}


@dataclass(frozen=True)
class Products:
    """How many vectors were multiplied by the matrix, and by its conjugate transpose."""

    forward: int
    adjoint: int

    @property
    def total(self) -> int:
        return self.forward + self.adjoint


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Model):
    job_id: str
    cached: bool
    warnings: list[str]
    params: dict[str, Any] = field(repr=False)
    # Every array and every scalar of the result, by name.
    arrays: dict[str, Array] = field(repr=False)
    scalars: dict[str, Any] = field(repr=False)
    # Which rows of the file the arrays describe, if not all in order; and their labels, if any.
    row_numbers: Array | None = field(default=None, repr=False)
    row_labels: Array | None = field(default=None, repr=False)

    def __init_subclass__(cls, operation: str | None = None) -> None:
        if operation:
            RESULT_TYPES[operation] = cls

    def ref(self, array: str) -> str:
        """The name by which a later job can take one of the arrays, with no upload."""
        return f"{self.job_id}/{array}"


@dataclass(frozen=True, kw_only=True, eq=False)
class RankedRows(Result):
    """`top_rows` are the ten that score highest, numbered as in the file."""

    top_rows: list[int]
    top_labels: list[str] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Sketch(Result, operation="sketch"):
    sketch: Array = field(repr=False)
    kind: str
    size: int
    distortion: float | None
    distortion_is_exact: bool | None
    distortion_measure: str | None
    parts_reused: int
    products: Products | None


@dataclass(frozen=True, kw_only=True, eq=False)
class LowRank(Result, operation="low_rank"):
    """A ≈ (u * s) @ vh, plus `mean` in each row when centred."""

    u: Array = field(repr=False)
    s: Array = field(repr=False)
    vh: Array = field(repr=False)
    mean: Array | None = field(default=None, repr=False)
    rank: int
    method: str
    relative_error: float | None
    error_is_exact: bool
    error_interval: list[float] | None
    converged: bool
    products: Products


@dataclass(frozen=True, kw_only=True, eq=False)
class RowNorms(RankedRows, operation="row_norms"):
    squared_norms: Array = field(repr=False)
    standard_errors: Array = field(repr=False)
    total: float
    total_standard_error: float
    method: str
    products: Products


@dataclass(frozen=True, kw_only=True, eq=False)
class Distances(Result, operation="distances"):
    """`distances` is None when all pairs would pass the result limit. Use `embedding` then."""

    distances: Array | None = field(default=None, repr=False)
    standard_errors: Array | None = field(default=None, repr=False)
    embedding: Array | None = field(default=None, repr=False)
    method: str
    products: Products


@dataclass(frozen=True, kw_only=True, eq=False)
class Leverage(RankedRows, operation="leverage"):
    scores: Array = field(repr=False)
    standard_errors: Array = field(repr=False)
    rank: int
    method: str
    products: Products


@dataclass(frozen=True, kw_only=True, eq=False)
class Product(Result, operation="product"):
    product: Array = field(repr=False)
    kind: str
    size: int
    error_bound: float
    error_estimate: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression(Result, operation="regression"):
    coefficients: Array = field(repr=False)
    residual_norms: Array | None = field(default=None, repr=False)
    residual_norm: float
    gap: float
    gap_is_bound: bool
    rank: int
    size: int | None
    terms: list[str] | None
    method: str


@dataclass(frozen=True, kw_only=True, eq=False)
class LewisWeights(RankedRows, operation="lewis_weights"):
    weights: Array = field(repr=False)
    residual: float
    rank: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensitivities(RankedRows, operation="sensitivities"):
    sensitivities: Array = field(repr=False)
    lower: Array | None = field(default=None, repr=False)
    upper: Array | None = field(default=None, repr=False)
    total: float
    interval: list[float] | None
    checked_error: float | None
    rank: int
    method: str


@dataclass(frozen=True, kw_only=True, eq=False)
class TotalSensitivity(Result, operation="total_sensitivity"):
    total: float
    interval: list[float]
    confidence: float
    rank: int
    sensitivities_computed: int
    depth: int
    method: str


@dataclass(frozen=True, kw_only=True, eq=False)
class MaxSensitivity(Result, operation="max_sensitivity"):
    maximum: float
    row: int
    label: str | None
    interval: list[float]
    method: str


@dataclass(frozen=True, kw_only=True, eq=False)
class ColumnRegression(Result, operation="column_regression"):
    costs: Array = field(repr=False)
    gap: float
    rank: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Coreset(Result, operation="coreset"):
    indices: Array = field(repr=False)
    weights: Array = field(repr=False)
    points: Array | None = field(default=None, repr=False)
    size: int
    distortion: float
    distortion_is_bound: bool
    method: str

    def cost(self, *, centers: Any = None, subspace: Any = None, coefficients: Any = None) -> float:
        """The weighted cost of `centers` (k × d), a `subspace` (d × k), or `coefficients` (d).

        The last is Σ|point·x|ᵖ, so give the target's column the coefficient −1.
        """
        shapes = {"k_median": centers, "subspace": subspace, "regression": coefficients}
        objective = self.params["objective"]
        if [name for name, shape in shapes.items() if shape is not None] != [objective]:
            wanted = {"k_median": "centers", "subspace": "subspace"}.get(objective, "coefficients")
            raise ValueError(f"This is a {objective} coreset, so pass {wanted} alone.")
        if self.points is None:
            raise ValueError("The points were too large to return. Take your rows by `indices`.")
        if coefficients is not None:
            return float(self.weights @ abs(self.points @ coefficients) ** self.params["p"])
        return float(self.weights @ costs.distances(self.points, centers, subspace))


@dataclass(frozen=True, kw_only=True, eq=False)
class Reduction(Result, operation="reduce"):
    basis: Array = field(repr=False)
    coordinates: Array = field(repr=False)
    residuals: Array = field(repr=False)
    dimension: int
    distortion: float
    distortion_is_bound: bool
    method: str

    def cost(self, *, centers: Any = None, subspace: Any = None) -> float:
        """The sum of distances to `centers` (k × d) or a `subspace` (d × k)."""
        inside = costs.distances(self.coordinates, centers, subspace, self.basis)
        return float(np.hypot(inside, self.residuals).sum())


@dataclass(frozen=True, kw_only=True, eq=False)
class KMedian(Result, operation="k_median"):
    centers: Array = field(repr=False)
    labels: Array = field(repr=False)
    cost: float
    coreset_size: int
    coreset_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class RobustSubspace(RankedRows, operation="robust_subspace"):
    basis: Array = field(repr=False)
    distances: Array = field(repr=False)
    cost: float
    coreset_size: int
    coreset_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearProgram(Result, operation="linear_program"):
    """`duals` has an entry for each row, those of A_ub first. `ray` proves any other outcome."""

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

    @property
    def variables(self) -> dict[Any, float]:
        """x by name, or by index if the program has no names."""
        values = [] if self.x is None else self.x.tolist()
        names = range(len(values)) if self.names is None else self.names.tolist()
        return dict(zip(names, values, strict=False))

    # SciPy's names for the same facts.

    @property
    def fun(self) -> float | None:
        return self.objective

    @property
    def success(self) -> bool:
        return self.outcome == "optimal"

    @property
    def status(self) -> int:
        return {"optimal": 0, "infeasible": 2, "unbounded": 3}[self.outcome]
