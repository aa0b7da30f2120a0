"""Making nearly dependent columns independent, with no loss of what sets them apart.

Beside a huge row or an offset, what distinguishes a column from the others lies below its rounding
in any sum. Each pass here measures the columns, and subtracts from each nearly dependent one its
fit by the rest. The multipliers are kept as expansions and applied to the original entries by exact
products, so each pass uncovers up to 15 more digits. This is the idea of Rump's inversion of
extremely ill-conditioned matrices (2009).
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from sketchd_algorithms.bases.column_scaling import block_maxima, times_power_of_two
from sketchd_algorithms.linalg.arrays import Array, Block, gram
from sketchd_algorithms.linalg.exact_products import exact_product, exact_sums
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import ConvergenceError
from sketchd_algorithms.runtime.progress import Progress

# Columns are scaled to the first binary order and multipliers to the second. That leaves the most
# range for what remains when their products cancel.
_ENTRY_ORDER, _MULTIPLIER_ORDER = 200, 700
_PRODUCT_ORDER = _ENTRY_ORDER + _MULTIPLIER_ORDER
_BITS_PER_LEVEL, _MOST_LEVELS = 48, 36
# A column is nearly dependent if the others leave less than this share of its squared length.
_WEAK = 1e-6
# A target's residual is taken for zero this many binary orders below its smallest entry.
_NEGLIGIBLE_ORDERS = 60
_MOST_PASSES = 120
_CHUNK_ENTRIES = 1 << 19
_ZERO_ORDER = -1000


@dataclass(frozen=True)
class Elimination:
    """The columns of A·2^`shifts`·W, where W differs from a multiple of I in the `changed` ones.

    `multipliers` holds those columns of W as expansions, and `orders` the binary order of each
    column of the product. The last columns may be *targets*, which are fitted and never fit.
    """

    shifts: Array
    changed: Array
    multipliers: Array
    levels: int
    orders: Array

    def apply(self, block: Block) -> Block:
        """These rows of the product, with each column's largest entry near 1."""
        return times_power_of_two(self._unscaled(block), -self.orders)

    def mixing(self) -> Block:
        """The sparse matrix that `apply` multiplies by, rounded."""
        return times_power_of_two(self._leading(), -self.orders, self.shifts)

    def coefficients(self, targets: int) -> Array:
        """The fit X of the last columns B by the others: B − A·X is what `residuals` gives."""
        W, split = self._leading()[:, -targets:].toarray(), len(self.shifts) - targets
        own = self._own_orders(targets)
        return np.asarray(-times_power_of_two(W[:split], -own, self.shifts[:split]))

    def residuals(self, block: Block, targets: int) -> Array:
        rest = self._unscaled(block)[:, -targets:]
        rest = rest.toarray() if sp.issparse(rest) else rest
        return np.asarray(times_power_of_two(rest, -self._own_orders(targets)))

    def _own_orders(self, targets: int) -> Array:
        """Each target's multiplier of itself is a power of two. These are the exponents."""
        own = np.abs(self._leading().diagonal()[-targets:])
        return np.asarray(np.frexp(own)[1] - 1 + self.shifts[-targets:])

    def _leading(self) -> Block:
        placed = sp.csr_array(self.multipliers[0]) @ self._placement()
        return sp.csr_array(sp.diags_array(self._diagonal()) + placed)

    def _diagonal(self) -> Array:
        diagonal = np.full(len(self.shifts), 2.0**_MULTIPLIER_ORDER)
        diagonal[self.changed] = 0
        return diagonal

    def _placement(self) -> Block:
        return sp.eye_array(len(self.shifts), format="csr")[self.changed]

    def _unscaled(self, block: Block) -> Block:
        block = times_power_of_two(block, self.shifts)
        if not sp.issparse(block):
            values = exact_product(block, self.multipliers, self.levels)
            block *= 2.0**_MULTIPLIER_ORDER
            block[:, self.changed] = values
            return block
        height = max(1, _CHUNK_ENTRIES // max(1, len(self.changed)))
        pieces = [
            sp.csr_array(exact_product(block[top : top + height], self.multipliers, self.levels))
            for top in range(0, max(1, block.shape[0]), height)
        ]
        kept = block @ sp.diags_array(self._diagonal())
        return sp.csr_array(kept + sp.vstack(pieces, "csr") @ self._placement())

    def _subtracting(self, weak: Array, strong: Array, C: Array) -> "Elimination":
        """Each `weak` column less the `strong` ones times its column of C, in units of `orders`."""
        d, levels = len(self.shifts), self.levels + 1
        changed = np.union1d(self.changed, weak)
        W = np.zeros((levels, d, len(changed)), C.dtype)
        W[: len(self.multipliers), :, np.searchsorted(changed, self.changed)] = self.multipliers
        for j, fit in zip(weak, C.T, strict=True):
            used = np.append(strong[fit != 0], j)
            weights, shifts = np.append(-fit[fit != 0], 1), self.orders[j] - self.orders[used]
            weights = times_power_of_two(weights, shifts - (_order(weights) + shifts).max())
            old = np.isin(used, self.changed)
            plain = np.zeros(d, C.dtype)
            plain[used[~old]] = weights[~old] * 2.0**_MULTIPLIER_ORDER
            terms = self.multipliers[:, :, np.searchsorted(self.changed, used[old])]
            vectors = np.vstack([plain, terms.transpose(0, 2, 1).reshape(-1, d)])
            factors = np.append(1, np.tile(weights[old], len(terms)))
            column = exact_sums(vectors, factors[None], levels)
            shift = _MULTIPLIER_ORDER - _order(column[0]).max()
            W[:, :, np.searchsorted(changed, j)] = times_power_of_two(column, shift)
        return replace(self, changed=changed, multipliers=W, levels=levels)


def eliminate(
    A: StoredMatrix, progress: Progress, *, targets: int = 0, beside: Array | None = None
) -> tuple[Elimination, Array]:
    """The elimination that leaves A well conditioned, and the Gram matrix of what it leaves.

    The columns `beside` are appended to A's. All but the last `targets` must be exactly
    independent. Those end nearly orthogonal to the rest, or negligible if they depend on them.
    """
    beside = np.empty((A.shape[0], 0), A.dtype) if beside is None else beside
    d = A.shape[1] + beside.shape[1]
    split, (largest, smallest) = d - targets, _extremes(A, beside)
    shifts = _ENTRY_ORDER - _order(largest)
    dtype = np.result_type(A.dtype, beside.dtype)
    state = Elimination(shifts, np.arange(0), np.zeros((1, d, 0), dtype), 1, np.zeros(d, int))
    for done in range(_MOST_PASSES):
        progress(done / (done + 3), "separating nearly dependent columns")
        orders, G = _measure(A, beside, state)
        state = replace(state, orders=orders)
        lengths = np.sqrt(G.diagonal().real)
        # The columns of a dependent target shrink for ever, and a zero one has vanished.
        floor = _order(smallest) - _order(largest) + orders[:split].min() - _NEGLIGIBLE_ORDERS
        live = (np.arange(d) < split) | ((orders > floor) & (lengths > 0))
        bits = _PRODUCT_ORDER - orders[live].min()
        levels = min(_MOST_LEVELS, 1 + -(-bits // _BITS_PER_LEVEL))
        if levels > state.levels and len(state.changed):
            # What was measured may be the rounding of too few levels.
            state = replace(state, levels=min(levels, 2 * state.levels))
            continue
        if not lengths[:split].all():
            break
        weak, strong, C = _fits(G, lengths, np.flatnonzero(live), split)
        if len(weak) == 0:
            return state, G
        state = state._subtracting(weak, strong, C)
        state = replace(state, levels=min(state.levels, levels + 1))
        state = replace(state, multipliers=state.multipliers[: state.levels])
    raise ConvergenceError(
        "The entries differ so much in size that no basis of the columns was found. Look for a "
        "fill value such as 1e308, and remove it."
    )


def joined(block: Block, beside: Array) -> Block:
    if beside.shape[1] == 0:
        return block
    if sp.issparse(block):
        return sp.hstack([block, sp.csr_array(beside)], format="csr")
    return np.hstack([block, beside])


def _order(values: Array) -> Array:
    return np.where(values == 0, _ZERO_ORDER, np.frexp(np.abs(values))[1])


def _extremes(A: StoredMatrix, beside: Array) -> tuple[Array, Array]:
    """The largest and the smallest nonzero magnitude in each column."""

    def of_block(block: Block, more: Array) -> tuple[Array, Array]:
        sizes = abs(joined(block, more))
        if not sp.issparse(sizes):
            return sizes.max(axis=0), sizes.min(axis=0, where=sizes > 0, initial=np.inf)
        least = np.full(sizes.shape[1], np.inf)
        np.minimum.at(least, sizes.indices, np.where(sizes.data > 0, sizes.data, np.inf))
        return block_maxima(sizes), least

    found = A.map_blocks(of_block, beside, block_rows=A.rows_per_block(output_entries=A.shape[1]))
    largest, least = next(found)
    for high, low in found:
        largest, least = np.maximum(largest, high), np.minimum(least, low)
    return largest, np.minimum(least, largest)


def _measure(A: StoredMatrix, beside: Array, state: Elimination) -> tuple[Array, Array]:
    """The binary order of each column of the product, and their Gram matrix in those units."""

    def of_block(block: Block, more: Array) -> tuple[Array, Array]:
        rows = state._unscaled(joined(block, more))
        orders = _order(block_maxima(rows))
        return orders, gram(times_power_of_two(rows, -orders))

    def in_units(orders: Array, G: Array, common: Array) -> Array:
        return np.asarray(times_power_of_two(G, orders - common, orders - common))

    height = A.rows_per_block(output_entries=len(state.shifts) ** 2)
    found = A.map_blocks(of_block, beside, block_rows=height)
    orders, G = next(found)
    for more, H in found:
        common = np.maximum(orders, more)
        orders, G = common, in_units(orders, G, common) + in_units(more, H, common)
    return orders, G


def _fits(G: Array, lengths: Array, live: Array, split: int) -> tuple[Array, Array, Array]:
    """The columns that have to change, a well-conditioned set of others, and the fit by those."""
    G = G[np.ix_(live, live)] / lengths[live] / lengths[live, None]
    cholesky = scipy.linalg.get_lapack_funcs("pstrf", [G])
    R, pivots, rank, _ = cholesky(G[:split, :split], tol=_WEAK)
    strong, rest = pivots[:rank] - 1, np.append(pivots[rank:] - 1, np.arange(split, len(live)))
    C = scipy.linalg.cho_solve((R[:rank, :rank], False), G[np.ix_(strong, rest)])
    explained = np.einsum("ij,ij->j", G[np.ix_(strong, rest)].conj(), C).real
    weak = explained > _WEAK
    C = C[:, weak] * lengths[live[rest[weak]]] / lengths[strong, None]
    return live[rest[weak]], strong, C
