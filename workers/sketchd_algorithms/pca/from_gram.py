"""Principal components from a Gram matrix: with no pass if it is kept and no scores are wanted.

An eigenvalue of a rounded Gram matrix is off by as much as the rounding. The variance of the scores
along its vector is off only by the square of that, so a rougher matrix serves when they are made.
"""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.linalg.orthogonalization import stable_phases, svd_from_gram
from sketchd_algorithms.low_rank.results import Request
from sketchd_algorithms.low_rank.stopping import Goal, relative_target
from sketchd_algorithms.low_rank.stored.gram import bears_out, product_precision
from sketchd_algorithms.low_rank.stored.gram_eigenpairs import (
    Eigenpairs,
    GramMatrix,
    leading_eigenpairs,
)
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.affine import AffineMap
from sketchd_algorithms.operators.kernels import dense_products
from sketchd_algorithms.operators.summaries import Summaries, Summary
from sketchd_algorithms.pca.column_measures import Columns, RowWeights
from sketchd_algorithms.pca.results import Decomposition
from sketchd_algorithms.runtime.progress import Progress, span

_EPS = float(np.finfo(float).eps)
# Subtracting squares in double precision gives six digits of a remainder of this share.
_LEAST_SHARE = 1e-8
# Scores whose correlations are within this many roundings of zero need no correction.
_UNCORRELATED = 64
# Squares from this to its reciprocal are those of numbers that single precision holds well.
_SINGLE_SQUARES = 1e-30


@dataclass(frozen=True)
class _Spectrum:
    """Eigenpairs of the Gram matrix of the `live` columns, whose trace is `total`."""

    pairs: Eigenpairs
    total: float
    live: Array

    @property
    def complete(self) -> bool:
        return len(self.pairs.values) == len(self.pairs.vectors)

    def left(self, values: Array) -> float:
        """The sum of squares that components with these `values` leave."""
        return 0.0 if self.complete else self.total - float(values.sum())

    def stands_alone(self, accuracy: float) -> bool:
        """Whether each eigenvalue, and the root of what they leave, is within `accuracy`."""
        values, noise = self.pairs.values, self.pairs.noise
        return bool(noise <= accuracy * values[-1]) and (
            self.complete or len(values) * noise <= 2 * accuracy * self.left(values)
        )

    def guides_a_product(self, accuracy: float) -> bool:
        left = self.left(self.pairs.values)
        measurable = self.complete or left >= _LEAST_SHARE * self.total
        pairs = self.pairs
        return measurable and pairs.resolve_values(accuracy) and pairs.resolve_error(accuracy, left)

    def components(self) -> Array:
        rows = np.zeros((len(self.pairs.values), len(self.live)))
        rows[:, self.live] = self.pairs.vectors.T
        return np.asarray(rows * stable_phases(rows)[:, None])

    def decomposition(
        self, components: Array, values: Array, scores: Array | None, rank: int, divisor: float
    ) -> Decomposition:
        """If `rank` asks for more components than columns vary, constant columns are the rest."""
        error = (max(self.left(values), 0.0) / self.total) ** 0.5
        if (spare := rank - len(values)) > 0:
            components = np.pad(components, ((0, spare), (0, 0)))
            components[np.arange(len(values), rank), np.flatnonzero(~self.live)[:spare]] = 1
            values = np.pad(values, (0, spare))
            scores = None if scores is None else np.pad(scores, ((0, 0), (0, spare)))
        return Decomposition(components, np.sqrt(values / divisor), scores, error, "gram")


def from_summary(
    A: StoredMatrix,
    summaries: Summaries,
    request: Request,
    *,
    scale: bool,
    scores: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Decomposition, Columns] | None:
    """For unweighted rows. None if even a precise summary has too few digits."""
    for precise in (False, True):
        forming = span(progress, 0, 0.6, "forming the Gram matrix")
        summary = summaries.get(precise=precise, progress=forming)
        columns = Columns.of_summary(summary)
        if columns and (
            found := _unweighted(A, summary, columns, scale, scores, request, rng, progress)
        ):
            return found, columns
        if summary.precise:
            break
    return None


def _unweighted(
    A: StoredMatrix,
    summary: Summary,
    columns: Columns,
    scale: bool,
    scores: bool,
    request: Request,
    rng: np.random.Generator,
    progress: Progress,
) -> Decomposition | None:
    divisors = columns.scale if scale else np.ones(A.shape[1])
    G = GramMatrix(
        summary.scatter / divisors / divisors[:, None] if scale else summary.scatter,
        float((summary.squares / divisors**2).sum()),
        summary.noise(divisors if scale else None),
    )
    if not (spectrum := _spectrum(G, ~columns.constant, request, rng)):
        return None
    pairs, rank, divisor = spectrum.pairs, request.rank or 0, A.shape[0] - 1
    if not scores:
        if not spectrum.stands_alone(request.accuracy):
            return None
        return spectrum.decomposition(spectrum.components(), pairs.values, None, rank, divisor)
    if not spectrum.guides_a_product(request.accuracy):
        return None
    multiplying = span(progress, 0.6, 1, "multiplying")
    found = _scored(A, summary, divisors, spectrum, request, multiplying)
    return found and spectrum.decomposition(*found, rank, divisor)


def from_weighted_gram(
    M: StoredMatrix,
    offset: Array,
    live: Array,
    weights: RowWeights,
    request: Request,
    rng: np.random.Generator,
    progress: Progress,
) -> Decomposition | None:
    """Of M − roots·offsetᵀ, which has the weighted mean 0, without scores. None as above."""
    summaries, at_mean = Summaries(M), weights.total * np.outer(offset, offset)
    for precise in (False, True):
        summary = summaries.get(precise=precise, progress=progress)
        if summary.usable:
            whole = summary.squared_norm(center=False)
            G = GramMatrix(
                summary.gram(center=False) - at_mean,
                whole - float(at_mean.trace()),
                summary.noise()
                + 8 * _EPS * (whole - float(summary.squares.sum()) + at_mean.trace()),
            )
            found = _spectrum(G, live, request, rng)
            if found and found.stands_alone(request.accuracy):
                rank, values = request.rank or 0, found.pairs.values
                return found.decomposition(found.components(), values, None, rank, weights.divisor)
        if summary.precise:
            break
    return None


def _spectrum(
    G: GramMatrix, live: Array, request: Request, rng: np.random.Generator
) -> _Spectrum | None:
    if not live.any():
        return None
    if not live.all():
        G = GramMatrix(G.matrix[np.ix_(live, live)], G.total, G.noise)
    rank = request.rank and min(request.rank, len(G.matrix))
    target = relative_target(request.tolerance, np.dtype(float)) * G.total
    pairs = leading_eigenpairs(G, Goal(rank, target, request.accuracy), rng)
    return _Spectrum(pairs, G.total, live) if pairs else None


def _scored(
    A: StoredMatrix,
    summary: Summary,
    divisors: Array,
    spectrum: _Spectrum,
    request: Request,
    progress: Progress,
) -> tuple[Array, Array, Array] | None:
    """Components, their sums of squares and the scores, from one pass. None if it refutes them."""
    components, squares = spectrum.components(), summary.squares[spectrum.live]
    in_range = squares.min() > _SINGLE_SQUARES and squares.max() < 1 / _SINGLE_SQUARES
    working = product_precision(A, request, spectrum.pairs, spectrum.total)
    working = working if in_range else np.dtype(float)
    multiply = AffineMap((components / divisors).T, summary, working)
    k, checking = len(components), np.promote_types(working, A.dtype)
    zero = np.zeros(k)

    def fill(block: Block, out: Array) -> Array:
        (_, squares), G = dense_products.moments_and_gram(multiply(block, out), zero, checking)
        np.fill_diagonal(G, squares)
        return G

    scores, rows = np.empty((A.shape[0], k), working), A.rows_per_block(output_entries=4 * k**2)
    G = A.fill_blocks(fill, scores, block_rows=rows, progress=progress)
    G = dense_products.mirrored(G, zero, zero)
    s, limit = np.sqrt(G.diagonal()), _UNCORRELATED * np.finfo(A.dtype).eps
    if (np.abs(G - np.diag(s**2)) > limit * np.outer(s, s)).any() or (np.diff(s) > 0).any():
        if (small := svd_from_gram(G)) is None:
            return None
        _, s, rotation = small
        rotation = rotation * stable_phases(rotation @ components)[:, None]
        components, rough = rotation @ components, scores
        scores = rough if checking == working else np.empty(rough.shape, checking)
        rotate = AffineMap(rotation.T, None, checking)
        StoredMatrix.of(rough).fill_blocks(lambda block, out: rotate(block, out).size, scores)
    enough = spectrum.left(s**2) <= (request.tolerance or 1) ** 2 * spectrum.total
    if not (enough and bears_out(s, spectrum.pairs, request.accuracy)):
        return None
    return components, s**2, scores
