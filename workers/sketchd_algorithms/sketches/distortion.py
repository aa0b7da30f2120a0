"""How far a sketch is from its guarantee, measured on the matrix itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, double, gaussian, gram
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.linalg.orthogonalization import qr_factor
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.sketches.distortion_factors import Sketched
from sketchd_algorithms.sketches.exact_rank import exact_rank
from sketchd_algorithms.sketches.sizes import require_guarantee

_PROBES = 32
_MOST_VECTORS = 1024


@dataclass(frozen=True)
class Distortion:
    """The least ε for which the guarantee held, if `exact`; otherwise an estimate of it.

    `incomplete` means that the sketch's rounding hides some directions, which `value` leaves out.
    """

    value: float
    exact: bool
    measure: str
    incomplete: bool = False


def measure_distortion(
    A: StoredMatrix,
    sketch: Array,
    *,
    side: str,
    guarantee: str,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Distortion:
    """Compare A with its `sketch`: R·A if `side` is "rows", A·Rᵀ if it is "columns".

    The vectors concerned are A's columns in the first case and its rows in the second. `size_for`
    defines the guarantees; for `product` both factors are A. `rng` serves the estimates only.
    """
    require_guarantee(guarantee)
    if side not in ("rows", "columns"):
        raise InputError(f"There is no side {side!r}. Choose rows or columns.")
    transposed, noun = side == "columns", "row" if side == "columns" else "column"
    Y = np.asarray(sketch.T if transposed else sketch, double(sketch.dtype))
    pair = Sketched(A.astype(double(A.dtype)), Y, transposed, progress)
    if guarantee == "jl":
        result = _norm_distortion(pair, noun)
    elif guarantee == "coordinate":
        result = _inner_product_distortion(pair, noun, rng)
    else:
        B, scale = A.normalized()
        pair = replace(pair, A=B, Y=Y if scale == 1 else Y * (1 / scale))
        if guarantee == "product":
            result = _product_distortion(pair, noun, rng)
        else:
            result = _subspace_distortion(A, pair, noun, rng, sketch.dtype)
    progress(1.0, "measuring distortion")
    return result


def _subspace_distortion(
    A: StoredMatrix, pair: Sketched, noun: str, rng: np.random.Generator, dtype: np.dtype[Any]
) -> Distortion:
    # In directions weaker than this, the rounding of the sketch would pass for distortion.
    cutoff = max(1e-12, 100 * float(np.finfo(dtype).eps))
    error = "The largest relative error of a squared norm over"
    if small := pair.compressed():
        M, Y = small
        # Rounding is relative to each vector, so a short vector counts as much as a long one.
        scales = np.abs(M).max(axis=0) if Y is pair.Y else np.ones(1)
        scales = np.maximum(scales, np.finfo(float).tiny)
        value, rank = _worst_stretch(M / scales, Y / scales, cutoff)
        whole = rank == min(A.shape) or rank >= exact_rank(A)
        where = f"the {noun} space" if whole else f"the largest directions of the {noun} space"
        return Distortion(value, whole, f"{error} {where}, of numerical rank {rank}.", not whole)
    X = _subspace_probes(pair.Y, rng)
    value, rank = _worst_stretch(qr_factor(pair.times(X)), pair.Y @ X, cutoff)
    where = f"a random {rank}-dimensional part of the {noun} space"
    return Distortion(value, False, f"{error} {where}, which is a lower bound for the whole.")


def _subspace_probes(Y: Array, rng: np.random.Generator) -> Array:
    """Random combinations, one of them in Y's null space if that can be found cheaply.

    That one exposes a sketch that is smaller than the rank, which random probes would miss.
    """
    X = gaussian(rng, (Y.shape[1], _PROBES), Y.dtype)
    if len(Y) < Y.shape[1] and Y.size <= 1 << 23:
        Q = np.linalg.qr(adjoint(Y))[0]
        X[:, 0] -= Q @ (adjoint(Q) @ X[:, 0])
    return X


def _worst_stretch(M: Array, Y: Array, cutoff: float) -> tuple[float, int]:
    """The largest |‖Yx‖²/‖Mx‖² − 1|, and the rank of M."""
    _, s, Vh = np.linalg.svd(M, full_matrices=False)
    rank = int(np.count_nonzero(s > cutoff * s[0]))
    if rank == 0:
        return 0.0, 0
    stretches = np.linalg.eigvalsh(gram(Y @ (adjoint(Vh[:rank]) / s[:rank])))
    return float(np.abs(stretches - 1).max()), rank


def _product_distortion(pair: Sketched, noun: str, rng: np.random.Generator) -> Distortion:
    what = f"Frobenius error of the {noun}s' Gram matrix, over the squared Frobenius norm"
    if small := pair.compressed():
        M, Y = small
        error, total = np.linalg.norm(gram(Y) - gram(M)), np.linalg.norm(M) ** 2
        return Distortion(float(error / total) if total else 0.0, True, f"The {what}.")
    X = gaussian(rng, (pair.count, _PROBES), pair.Y.dtype)
    E = adjoint(adjoint(pair.Y @ X) @ pair.Y) - pair.adjoint_times(pair.times(X))
    total = pair.A.squared_norm()
    value = float(np.linalg.norm(E) / np.sqrt(_PROBES) / total) if total else 0.0
    return Distortion(value, False, f"The {what}, estimated from {_PROBES} random probes.")


def _norm_distortion(pair: Sketched, noun: str) -> Distortion:
    norms = _norms(pair)
    live = norms > 0
    ratios = _block_norms(pair.Y, 0)[live] / norms[live]
    value = float(np.abs(ratios**2 - 1).max(initial=0))
    return Distortion(value, True, f"The largest relative error of a {noun}'s squared norm.")


def _inner_product_distortion(pair: Sketched, noun: str, rng: np.random.Generator) -> Distortion:
    norms = _norms(pair)
    chosen = np.flatnonzero(norms)
    # Rows are gathered in memory, so fewer are compared when they are long.
    per_vector = pair.A.stored_entries // max(1, len(chosen)) if pair.transposed else 1
    limit = max(2, min(_MOST_VECTORS, (1 << 24) // max(1, per_vector)))
    exact = len(chosen) <= limit
    if not exact:
        chosen = np.sort(rng.choice(chosen, limit, replace=False))
    weights = 1 / np.maximum(norms[chosen], np.finfo(float).tiny)
    if pair.transposed:
        G = gram(pair.A.take(chosen).T * weights)
    else:
        G = pair.A.sum_blocks(
            lambda block: gram(block[:, chosen] * weights),
            block_rows=pair.A.rows_per_block(output_entries=len(chosen) ** 2),
        )
    value = float(np.abs(gram(pair.Y[:, chosen] * weights) - G).max(initial=0))
    among = f"two {noun}s" if exact else f"two of {limit} random {noun}s (a lower bound for all)"
    measure = f"The largest error of the inner product of {among}, over the product of their norms."
    return Distortion(value, exact, measure)


def _norms(pair: Sketched) -> Array:
    """The norm of each vector that was sketched."""
    if pair.transposed:
        return pair.A.concat_blocks(lambda block: _block_norms(block, 1), progress=pair.progress)
    norms = np.zeros(pair.count)
    for part in pair.A.map_blocks(lambda block: _block_norms(block, 0), progress=pair.progress):
        np.hypot(norms, part, out=norms)
    return norms


def _block_norms(block: Block, axis: int) -> Array:
    """Norms along an axis, each scaled by its own largest entry so that no square overflows."""
    if sp.issparse(block):
        coo = block.tocoo()
        norms = np.zeros(block.shape[1 - axis])
        np.hypot.at(norms, coo.coords[1 - axis], np.abs(coo.data))
        return norms
    if axis == 1:
        block = block.T
    height = max(1, (1 << 20) // block.shape[1])
    norms = np.zeros(block.shape[1])
    for start in range(0, len(block), height):
        np.hypot(norms, lp_norms(block[start : start + height], 2, 0), out=norms)
    return norms
