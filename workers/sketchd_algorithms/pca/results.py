"""What `pca` finds on its way, and what it answers."""

from dataclasses import dataclass, field

from sketchd_algorithms.linalg.arrays import Array


@dataclass(frozen=True)
class Decomposition:
    """Orthonormal rows of `components`, with the standard deviation of the rows along each."""

    components: Array
    deviations: Array
    scores: Array | None
    relative_error: float
    method: str
    shortcomings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class PrincipalComponents:
    """(A − mean) / scale ≈ scores @ components. `scale` is None unless the columns were scaled.

    `components` and `scores` have the input's precision, and the other arrays are float64.
    `relative_error` is the root of the share of variance that is left. `method` is what ran.
    """

    components: Array
    explained_variance: Array
    explained_variance_ratio: Array
    mean: Array
    scale: Array | None
    scores: Array | None
    relative_error: float
    converged: bool
    method: str
    warnings: list[str]
