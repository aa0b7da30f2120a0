"""The size at which a sketch meets a guarantee (Song and Yu, Tables 5 to 8).

The tables give orders of growth. The constants for count-sketch are proved, by Chebyshev's
inequality; the others are calibrated by benchmarks/calibrate_sketch_sizes.py.
"""

import math
from dataclasses import dataclass

from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.sketches.hadamard import padded_length
from sketchd_algorithms.sketches.kinds import LARGEST_SIZE, require_kind
from sketchd_algorithms.sketches.sparse import DEFAULT_NONZEROS

GUARANTEES = ("subspace", "jl", "product", "coordinate")
_SPARSE = ("sparse_sign", "sparse_block")


@dataclass(frozen=True)
class SizeChoice:
    """Arguments for `make_sketch`. `nonzeros` is None for the kinds that do not take it."""

    size: int
    nonzeros: int | None


def size_for(
    kind: str,
    *,
    guarantee: str,
    epsilon: float,
    delta: float,
    rank: int,
    vectors: int,
    dimension: int,
) -> SizeChoice:
    """A size at which the guarantee fails with probability at most `delta`, for any fixed input.

    - subspace: |‖Rx‖² − ‖x‖²| ≤ ε‖x‖² for every x in a subspace of dimension `rank`.
    - jl: the same for each of `vectors` vectors.
    - product: ‖(RA)ᴴRB − AᴴB‖_F ≤ ε‖A‖_F‖B‖_F for one pair of matrices.
    - coordinate: |⟨Rg, Rh⟩ − ⟨g, h⟩| ≤ ε‖g‖‖h‖ for all g and h among `vectors` vectors.

    The size may exceed `dimension`, the length of the vectors. That of srht stops at the padded
    length, where R is an isometry. Raises InputError for uniform, which has no guarantee.
    """
    _validate(kind, guarantee, epsilon, delta)
    rank, vectors = max(1, min(rank, dimension)), max(1, vectors)
    pairs = vectors * (vectors + 1) // 2
    events = {"subspace": rank, "jl": vectors, "product": 1, "coordinate": pairs}[guarantee]
    logarithm = math.log(2 * events) - math.log(delta)
    # Below this, every formula is far beyond the largest size, and some would divide by zero.
    epsilon = max(epsilon, 1e-7)
    if kind == "count_sketch":
        size = (rank * (rank + 1) if guarantee == "subspace" else 2 * events) / epsilon**2 / delta
    elif guarantee == "subspace":
        size = _subspace_size(kind, epsilon, delta, rank)
    else:
        size = _vector_size(kind, epsilon, logarithm)
    if kind == "srht":
        size = min(size, padded_length(dimension))
    if size > LARGEST_SIZE:
        raise InputError(
            f"The {guarantee} guarantee needs a {kind} sketch of size over {LARGEST_SIZE}. "
            "Raise epsilon or delta, or use another kind."
        )
    if kind not in _SPARSE:
        return SizeChoice(math.ceil(size), None)
    # Two columns that share a row err by 1/nonzeros, however large the sketch is.
    nonzeros = max(DEFAULT_NONZEROS, math.ceil(logarithm / epsilon))
    return SizeChoice(math.ceil(size), min(nonzeros, math.ceil(size)))


def require_guarantee(guarantee: str) -> None:
    if guarantee not in GUARANTEES:
        raise InputError(
            f"There is no guarantee {guarantee!r}. Choose from {', '.join(GUARANTEES)}."
        )


def _validate(kind: str, guarantee: str, epsilon: float, delta: float) -> None:
    require_kind(kind)
    require_guarantee(guarantee)
    for name, value in (("epsilon", epsilon), ("delta", delta)):
        if not 0 < value < 1:
            raise InputError(f"{name} is {value}. Choose a value strictly between 0 and 1.")
    if kind == "uniform":
        raise InputError(
            f"uniform has no {guarantee} guarantee, since it can miss the one row that matters. "
            "Give a size, or use sparse_sign."
        )


def _subspace_size(kind: str, epsilon: float, delta: float, rank: int) -> float:
    tail = math.log(2) - math.log(delta)
    if kind == "srht":
        # On coordinate vectors srht samples from only `rank` distinct rows, and must meet each
        # about equally often. This is the Chernoff bound for that.
        rate = (1 + epsilon) * math.log1p(epsilon) - epsilon
        return (rank + tail) * (math.log(rank) + tail) / rate
    # The singular values of a Gaussian sketch of a basis lie within about √(rank/size) of 1.
    size = ((math.sqrt(rank) + math.sqrt(tail)) / (math.sqrt(1 + epsilon) - 1)) ** 2
    # That leaves no slack at high rank, where collisions widen the spectrum of a sparse sketch.
    return 1.4 * size if kind in _SPARSE else size


def _vector_size(kind: str, epsilon: float, logarithm: float) -> float:
    """The Chernoff bound for a χ² variable, where `logarithm` is ln(2·events/δ)."""
    size = 2 * logarithm / (epsilon - math.log1p(epsilon))
    # With probability 2k/2ᵏ, HD leaves a vector of k entries on a k-th of the rows.
    return size * (1 + logarithm / 5) if kind == "srht" else size
