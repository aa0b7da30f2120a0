"""Proved bounds on the sensitivities of a matrix's own rows."""

import numpy as np

from sketchd_algorithms.arrays import Array, densify
from sketchd_algorithms.column_space import ColumnSpace
from sketchd_algorithms.errors import InputError
from sketchd_algorithms.progress import Progress, span
from sketchd_algorithms.sensitivities.basis import HeldBasis, nonzero_rows
from sketchd_algorithms.sensitivities.duality import Bounds, Certifier
from sketchd_algorithms.sensitivities.results import Sensitivities

_HELD_ENTRIES = 1 << 28
# The iterates of one target, in columns of the basis.
_WORKING_COLUMNS = 10


def certified(
    space: ColumnSpace, p: float, tolerance: float, rows: Array | None, progress: Progress
) -> Sensitivities:
    """Each value is the middle of its bounds. Equal rows are solved once."""
    numbers, basis = nonzero_basis(space, span(progress, 0, 0.02))
    targets = basis.Qt.T if rows is None else densify(space.basis().take(rows))
    distinct, places = np.unique(targets, axis=0, return_inverse=True)
    found = Certifier(basis, p).bounds(
        distinct, tolerance=tolerance, progress=span(progress, 0.02, 1)
    )
    both = np.minimum([found.lower, found.upper], 1)[:, places.reshape(-1)]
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


def can_hold(rows: int, rank: int) -> bool:
    return rows * (rank + _WORKING_COLUMNS) <= _HELD_ENTRIES


def nonzero_basis(space: ColumnSpace, progress: Progress) -> tuple[Array, HeldBasis]:
    """The numbers of the rows that are not zero, and those rows of the basis."""
    used = nonzero_rows(space, span(progress, 0, 0.5))
    numbers = np.flatnonzero(used)
    if not can_hold(len(numbers), space.rank):
        raise InputError(
            f"A proof needs the {len(numbers):,} × {space.rank:,} basis in memory, which is too "
            "large. Use the operation sensitivities with method 'estimate'."
        )
    return numbers, HeldBasis.of(space, used, span(progress, 0.5, 1))
