"""The seven kinds of sketch, by name."""

import operator

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.jit import at_start
from sketchd_algorithms.sketches.base import Sketch
from sketchd_algorithms.sketches.dense import Ams, Gaussian
from sketchd_algorithms.sketches.hadamard import Srht
from sketchd_algorithms.sketches.sparse import CountSketch, SparseBlock, SparseSign, Uniform

# The generator draws a row number with 32-bit multiplications.
LARGEST_SIZE = 2**31 - 1

_WITH_NONZEROS: dict[str, type[SparseSign | SparseBlock]] = {
    "sparse_sign": SparseSign,
    "sparse_block": SparseBlock,
}
_OTHERS: dict[str, type[Sketch]] = {
    "count_sketch": CountSketch,
    "gaussian": Gaussian,
    "ams": Ams,
    "srht": Srht,
    "uniform": Uniform,
}
KINDS = (*_WITH_NONZEROS, *_OTHERS)


def make_sketch(
    kind: str, *, size: int, dimension: int, seed: int, nonzeros: int | None = None
) -> Sketch:
    """The `size` × `dimension` sketch of this kind that `seed` selects.

    `nonzeros` is the number of entries in a column of `sparse_sign` or `sparse_block`: by default
    8, or `size` if that is less. Raises InputError when no such matrix exists.
    """
    require_kind(kind)
    size, dimension, seed = map(operator.index, (size, dimension, seed))
    if not 1 <= size <= LARGEST_SIZE:
        raise InputError(f"A sketch cannot have size {size}. Choose from 1 to {LARGEST_SIZE}.")
    if not 1 <= dimension <= 2**62:
        raise InputError(f"A sketch cannot cover {dimension} rows. Give from 1 to 2^62.")
    if kind in _WITH_NONZEROS:
        return _WITH_NONZEROS[kind](size=size, dimension=dimension, seed=seed, nonzeros=nonzeros)
    if nonzeros is not None:
        raise InputError(
            f"nonzeros does not apply to {kind}. Leave it out, or use sparse_sign or sparse_block."
        )
    return _OTHERS[kind](size=size, dimension=dimension, seed=seed)


def require_kind(kind: str) -> None:
    if kind not in KINDS:
        raise InputError(f"There is no sketch kind {kind!r}. Choose from {', '.join(KINDS)}.")


@at_start
def warm_up() -> None:
    """Compile or load every kernel. Each has one version, which serves all types of input."""
    for A in (np.ones((2, 2)), sp.csr_array(np.ones((2, 2)))):
        for kind in KINDS:
            make_sketch(kind, size=2, dimension=2, seed=0).apply(StoredMatrix.of(A))
