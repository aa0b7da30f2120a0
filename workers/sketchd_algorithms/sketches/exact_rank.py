"""Which columns are dependent in exact arithmetic, from a sketch modulo a prime.

A float is an integer times a power of two, so it has a residue, and a dependency among the columns
holds among their residues too. Independent residues therefore prove independent columns. The
converse fails by chance about once in fifty million matrices.
"""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify, double
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.jit import at_start, frozen, kernel
from sketchd_algorithms.runtime.progress import Progress, silent

# A prime below 2²⁶ with no pattern in binary or decimal, and a square root of −1 modulo it.
_PRIME, _IMAGINARY_UNIT = 61_803_457, 53_630_314
# So many products of two residues add up within 64 bits.
_UNREDUCED_SUMS = 2048
# Each row is added to this many buckets, so that rows which matter cannot all collide.
_BUCKETS_PER_ROW = 5
# The residue of a float's last place, by its exponent field.
_LAST_PLACES = np.array([pow(2, max(field, 1) - 1075, _PRIME) for field in range(2048)])


class ModularSketch:
    """Takes one pass, and memory for about d² integers."""

    def __init__(self, A: StoredMatrix, progress: Progress = silent) -> None:
        n, d = A.shape
        buckets = min(n, d) * 5 // 4 + 20

        def sketch(block: Block, rows: range) -> Array:
            rng, count = np.random.default_rng(rows.start), _BUCKETS_PER_ROW * len(rows)
            layout = rng.integers(1, 1 << 14, count), rng.integers(buckets, size=count)
            starts = np.arange(0, count + 1, _BUCKETS_PER_ROW)
            mixing = sp.csc_array((*layout, starts), shape=(buckets, len(rows)))
            return np.asarray(densify(mixing @ _residues(block)) % _PRIME)

        # The cap keeps a bucket's sum within 64 bits.
        height = min(A.rows_per_block(output_entries=buckets * d), 1 << 20)
        total = A.astype(double(A.dtype)).sum_blocks(
            sketch, range(n), block_rows=height, progress=progress
        )
        self._columns = np.ascontiguousarray(total.T % _PRIME, np.int32)

    def independent(self, columns: Array) -> Array:
        """Those of these columns that do not depend on the ones listed before them."""
        return np.asarray(columns[_independent(self._columns[columns])])


def exact_rank(A: StoredMatrix) -> int:
    return len(ModularSketch(A).independent(np.arange(A.shape[1])))


def _residues(block: Block) -> Block:
    if sp.issparse(block):
        return sp.csr_array((_residues(block.data), block.indices, block.indptr), shape=block.shape)
    if np.iscomplexobj(block):
        return (_residues(block.real) + _IMAGINARY_UNIT * _residues(block.imag)) % _PRIME
    bits = np.require(block, requirements=["C", "A"]).reshape(-1).view(np.int64)
    return _residues_of_bits(frozen(bits), _LAST_PLACES).reshape(block.shape)


@kernel()
def _residues_of_bits(bits: Array, last_places: Array) -> Array:
    residues = np.empty(len(bits), np.int64)
    for i in range(len(bits)):
        field = (bits[i] >> 52) & 2047
        significand = (bits[i] & ((1 << 52) - 1)) | (min(field, 1) << 52)
        residue = significand % _PRIME * last_places[field] % _PRIME
        residues[i] = -residue if bits[i] < 0 else residue
    return residues


@kernel()
def _inverse(residue: int) -> int:
    """By Fermat's little theorem, the power p − 2."""
    inverse = 1
    for bit in range(25, -1, -1):
        inverse = inverse * inverse % _PRIME
        if (_PRIME - 2) >> bit & 1:
            inverse = inverse * residue % _PRIME
    return inverse


@kernel()
def _independent(vectors: Array) -> Array:
    """Gaussian elimination, which overwrites the leading `vectors` with an echelon basis."""
    found, pivots, rank = np.zeros(len(vectors), np.bool_), np.empty(len(vectors), np.int64), 0
    for j in range(len(vectors)):
        rest = vectors[j].astype(np.int64)
        for k in range(rank):
            multiple, basis = np.int32(-rest[pivots[k]] % _PRIME), vectors[k]
            if multiple:
                for i in range(len(rest)):
                    rest[i] += np.int64(multiple) * np.int64(basis[i])
            if (k + 1) % _UNREDUCED_SUMS == 0 or k + 1 == rank:
                for i in range(len(rest)):
                    rest[i] %= _PRIME
        pivot = np.argmax(rest)
        if rest[pivot]:
            inverse = _inverse(rest[pivot])
            for i in range(len(rest)):
                vectors[rank, i] = rest[i] * inverse % _PRIME
            found[j], pivots[rank], rank = True, pivot, rank + 1
    return found


@at_start
def warm_up() -> None:
    exact_rank(StoredMatrix.of(np.eye(2)))
