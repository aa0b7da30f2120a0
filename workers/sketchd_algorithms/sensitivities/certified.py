"""Proved bounds on the sensitivities of a matrix's own rows."""

import numpy as np

from sketchd_algorithms.bases.column_space import ColumnSpace
from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.sensitivities.blocked_basis import BlockedBasis
from sketchd_algorithms.sensitivities.duality import Bounds, Certifier
from sketchd_algorithms.sensitivities.results import Sensitivities


def certified(
    space: ColumnSpace, p: float, tolerance: float, rows: Array | None, progress: Progress
) -> Sensitivities:
    """Each value is the middle of its bounds. Equal rows are solved once."""
    numbers, basis = BlockedBasis.of(space, hold=p != 2, progress=span(progress, 0, 0.02))
    distinct, places = _targets(space, basis, p, rows)
    found = Certifier(basis, p).bounds(
        distinct, tolerance=tolerance, progress=span(progress, 0.02, 1)
    )
    both = np.minimum([found.lower, found.upper], 1)[:, places]
    if rows is None:
        compact, both = both, np.zeros((2, space.source.matrix.shape[0]))
        both[:, numbers] = compact
    bounds, warnings = Bounds(both[0], both[1]), []
    if count := np.count_nonzero(bounds.open(tolerance)):
        warnings.append(
            f"The bounds of {count:,} rows are true but further apart than {tolerance:g}, which "
            "is beyond the precision that this matrix and p allow. Ask for a larger tolerance."
        )
    return Sensitivities(
        bounds.middle, bounds.lower, bounds.upper, space.rank, "certified", warnings
    )


def _targets(
    space: ColumnSpace, basis: BlockedBasis, p: float, rows: Array | None
) -> tuple[Array, Array]:
    """The vectors to solve for, and which of them stands for each row."""
    if rows is None and p == 2:  # Only a row's length matters.
        lengths = np.concatenate(basis.each(lambda _, Qt: lp_norms(Qt, 2, 0)))
        return lengths[:, None], np.arange(basis.n)
    targets = basis.rows(slice(None)) if rows is None else densify(space.basis().take(rows))
    distinct, places = np.unique(targets, axis=0, return_inverse=True)
    return distinct, places.reshape(-1)
