"""The fewest products with which each method can run.

The specs refuse a smaller `max_products` at submission by these same rules. So this module imports
only `math`, and is the only part of the mathematics that the API loads.
"""

import math

# A sketch needs this many more rows than the rank for leverage scores to have a finite variance.
_SPARE_ROWS = 8


def to_read(shape: tuple[int, int], *, has_adjoint: bool) -> int:
    """One for each column, or for each row if those are fewer."""
    return min(shape) if has_adjoint else shape[1]


def for_embedding(method: str) -> int:
    """Of `row_norms` and `distances`. A subspace takes three products, and its probes one."""
    return 4 if method in ("adaptive", "krylov") else 1


def for_row_norms(method: str, *, rows: int, epsilon: float, delta: float) -> int:
    """Enough that, with probability 1 − `delta`, every squared norm is within 1 ± `epsilon`.

    With l probes, the estimated part of a norm is off by a factor χ²ₗ / l. Each tail of that holds
    at most exp(−l·(ε − ln(1 + ε)) / 2) / (ε·√(πl)), and the rows' chances are added up. `adaptive`
    spends a quarter of its budget on probes, and `krylov` a fifth.
    """
    # Below this the difference cancels, and the count is already beyond any budget.
    epsilon = max(epsilon, 1e-7)
    rate = (epsilon - math.log1p(epsilon)) / 2
    needed = math.log(2 * rows) - math.log(delta)
    too_few, probes = 0, math.ceil(needed / rate) + 1
    while probes - too_few > 1:
        middle = (too_few + probes) // 2
        if middle * rate + math.log(epsilon * math.sqrt(math.pi * middle)) >= needed:
            probes = middle
        else:
            too_few = middle
    return probes * {"adaptive": 4, "krylov": 5}.get(method, 1)


def for_leverage_sketch(shape: tuple[int, int]) -> int:
    """What an oracle pays for the sketch that `leverage` whitens it with."""
    return min(shape) + _SPARE_ROWS


def per_singular_vector(method: str, *, symmetric: bool, center: bool) -> int:
    """Lanczos and Nyström need no adjoint products. Centring breaks symmetry."""
    lanczos = symmetric and not center and method in ("auto", "krylov")
    return 1 if lanczos or method == "nystrom" else 2


def for_low_rank(
    rank: int | None,
    method: str,
    *,
    center: bool,
    error_probes: int | None,
    oversampling: int | None = None,
    oracle_shape: tuple[int, int] | None = None,
    symmetric: bool = False,
) -> int:
    """With no `oracle_shape` the matrix is stored, and its means and error cost no products.

    With no `rank` there is a tolerance, which an oracle needs at least one probe to judge.
    """
    vectors = max(rank or 1, oversampling or 1)
    least = vectors * per_singular_vector(method, symmetric=symmetric, center=center)
    if oracle_shape is None:
        return least
    least += center + (rank is None and error_probes is None)
    if method == "auto":
        least = min(least, *oracle_shape)
    return least + (error_probes or 0)
