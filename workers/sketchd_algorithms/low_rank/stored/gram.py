"""`low_rank` of a tall matrix, from its Gram matrix and one product with its eigenvectors.

The Gram matrix is formed in single precision first. It only has to find the subspace: the product
gives the singular values, and bears out or refutes what the Gram matrix said of them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, double, gram
from sketchd_algorithms.linalg.orthogonalization import stable_phases, svd_from_gram
from sketchd_algorithms.low_rank.results import Factors, LowRank, Request
from sketchd_algorithms.low_rank.stopping import LOOSE, VALUE_SLACK, Goal, relative_target
from sketchd_algorithms.low_rank.stored.gram_eigenpairs import (
    Eigenpairs,
    GramMatrix,
    leading_eigenpairs,
)
from sketchd_algorithms.low_rank.stored.scaled_matrix import ScaledMatrix
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.affine import AffineMap
from sketchd_algorithms.operators.kernels import dense_products
from sketchd_algorithms.operators.summaries import (
    Summaries,
    Summary,
)
from sketchd_algorithms.runtime.progress import Progress, span

# Subtracting squares gives six digits of an error that is at least this share of the total: after
# a product in single precision, and after one in double.
_SINGLE_SHARE, _DOUBLE_SHARE = 1e-3, 1e-8
# Beyond this rank a product in double precision takes much longer than reading the matrix.
_COSTLY_RANK = 64
# Vectors that are orthonormal to this many roundings need no correction.
_ORTHONORMAL = 64


def resolved_eigenpairs(
    summaries: Summaries,
    A: StoredMatrix,
    request: Request,
    rng: np.random.Generator,
    progress: Progress,
) -> Iterator[tuple[Summary, GramMatrix, Eigenpairs]]:
    """Those that resolve the singular values, from a rough summary and then a precise one."""
    for precise in (False, True):
        summary = summaries.get(
            precise=precise, progress=span(progress, 0, 0.6, "forming the Gram matrix")
        )
        if summary.usable:
            G = GramMatrix(
                summary.gram(center=request.center),
                summary.squared_norm(center=request.center),
                summary.noise(),
            )
            target = relative_target(request.tolerance, A.dtype) * G.total
            found = leading_eigenpairs(G, Goal(request.rank, target, request.accuracy), rng)
            if found and found.resolve_values(request.accuracy):
                yield summary, G, found
        if summary.precise:
            return


def factor_by_gram(
    summaries: Summaries,
    A: StoredMatrix,
    request: Request,
    rng: np.random.Generator,
    progress: Progress,
) -> LowRank | None:
    """None if the Gram matrix has too few digits for the request."""
    for summary, G, found in resolved_eigenpairs(summaries, A, request, rng, progress):
        share = 1 - float(found.values.sum()) / G.total
        if share > _DOUBLE_SHARE and not found.resolve_error(request.accuracy, share * G.total):
            continue
        working = product_precision(A, request, found, G.total)
        factors = _project(
            A,
            summary if request.center else None,
            found,
            working,
            span(progress, 0.6, 1, "multiplying"),
        )
        if factors is None or not bears_out(factors.s, found, request.accuracy):
            continue
        tail = G.total - float(factors.s @ factors.s)
        limits = np.finfo(A.dtype)
        if factors.s[0] > limits.max or factors.s[-1] < limits.tiny:
            return None
        factors = factors.astype(A.dtype)
        s = factors.s.astype(limits.dtype)
        if tail < _DOUBLE_SHARE * G.total:
            scaled = ScaledMatrix(A, center=request.center)
            unscaled = Factors(factors.u, factors.s / scaled.scale, factors.vh)
            tail = scaled.squared_error(unscaled, s / np.float64(scaled.scale)) * scaled.scale**2
        error = (tail / G.total) ** 0.5
        floor = float(limits.eps) ** 2 * G.total / request.accuracy
        if error <= (request.tolerance or np.inf) and found.resolve_error(
            request.accuracy, tail + floor
        ):
            mean = summary.mean.astype(A.dtype) if request.center else None
            return LowRank(factors.u, s, factors.vh, error, True, "gram", mean, [])
    return None


def product_precision(
    A: StoredMatrix, request: Request, found: Eigenpairs, total: float
) -> np.dtype[Any]:
    """The type in which to multiply A, of this squared norm, by the eigenvectors."""
    share = 1 - float(found.values.sum()) / total
    worth_it = request.rank and (request.accuracy >= LOOSE or request.rank > _COSTLY_RANK)
    single = A.dtype == np.float32 or (A.dtype == np.float64 and worth_it)
    rough = single and share >= _SINGLE_SHARE and 1e-20 < found.values[-1] <= total < 1e30
    return np.dtype(np.float32) if rough else double(A.dtype)


def bears_out(s: Array, found: Eigenpairs, accuracy: float) -> bool:
    """Whether the product moved no value by more than rounding was thought to, or than matters."""
    change = np.abs(s**2 - found.values)
    return bool(
        (change <= np.maximum(2 * found.noise, VALUE_SLACK * accuracy / 5 * found.values)).all()
    )


def _project(
    A: StoredMatrix,
    centering: Summary | None,
    found: Eigenpairs,
    working: np.dtype[Any],
    progress: Progress,
) -> Factors | None:
    """The SVD of A·V·Vᴴ. The product is scaled to be orthonormal if the Gram matrix was right."""
    s, V = np.sqrt(found.values), found.vectors * stable_phases(adjoint(found.vectors))
    multiply, zero = AffineMap(V / s, centering, working), np.zeros(len(s))

    checking = np.promote_types(working, A.dtype)

    def fill(block: Block, out: Array) -> Array:
        multiply(block, out)
        if out.dtype.kind == "c":
            return gram(out)
        (_, squares), G = dense_products.moments_and_gram(out, zero, checking)
        np.fill_diagonal(G, squares)
        return G

    U = np.empty((A.shape[0], len(s)), working)
    rows = A.rows_per_block(output_entries=4 * len(s) ** 2)
    G = A.fill_blocks(fill, U, block_rows=rows, progress=progress)
    G = G if U.dtype.kind == "c" else dense_products.mirrored(G, zero, zero)
    A.products.forward += len(s)
    if np.abs(G - np.eye(len(s))).max() <= _ORTHONORMAL * np.finfo(A.dtype).eps:
        return Factors(U, -np.sort(-s * np.sqrt(G.diagonal().real)), adjoint(V))
    if (small := svd_from_gram(G * s * s[:, None])) is None:
        return None
    mix, refined, Xh = small
    Vh = Xh @ adjoint(V)
    phases = stable_phases(Vh)
    if working != A.dtype and A.dtype == np.float64:
        U, image, working = np.empty(U.shape), U, A.dtype
    else:
        image = U
    rotate = AffineMap(s[:, None] * mix * phases, None, working)
    StoredMatrix.of(image).fill_blocks(lambda block, out: rotate(block, out).size, U)
    return Factors(U, refined, Vh * phases.conj()[:, None])
