"""The fewest products with which each method can run.

The specs refuse a smaller `max_products` at submission by these same rules. So this module imports
nothing, and is the only part of the mathematics that the API loads.
"""

# A sketch needs this many more rows than the rank for leverage scores to have a finite variance.
_SPARE_ROWS = 8


def to_read(shape: tuple[int, int], *, has_adjoint: bool) -> int:
    """One for each column, or for each row if those are fewer."""
    return min(shape) if has_adjoint else shape[1]


def for_embedding(method: str) -> int:
    """Of `row_norms` and `distances`. A subspace takes three products, and its probes one."""
    return 4 if method in ("adaptive", "krylov") else 1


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
    oracle_shape: tuple[int, int] | None = None,
    symmetric: bool = False,
) -> int:
    """With no `oracle_shape` the matrix is stored, and its means and error cost no products.

    With no `rank` there is a tolerance, which an oracle needs at least one probe to judge.
    """
    least = (rank or 1) * per_singular_vector(method, symmetric=symmetric, center=center)
    if oracle_shape is None:
        return least
    least += center + (rank is None and error_probes is None)
    if method == "auto":
        least = min(least, *oracle_shape)
    return least + (error_probes or 0)
