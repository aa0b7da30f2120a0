"""Noticing a last row that sums up the others, and so is not data."""

import math
import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_LABEL = re.compile(r"\s*(grand )?(totals?|sum|mean|average)\s*:?\s*", re.IGNORECASE)
_COLUMNS_TRIED = 12
# A spreadsheet adds up its cells exactly, and then rounds each of them as it exports. These are
# the errors allowed for, as shares of the total and of a typical cell.
_TOTAL_ROUNDING, _CELL_ROUNDING = 1e-3, 1e-2
_FEW_ROWS = 6


def is_total_label(text: str) -> bool:
    return _LABEL.fullmatch(text) is not None


def ends_in_sums(columns: list[Any]) -> bool:
    """Whether the last row of these Arrow columns of floats holds sums, beyond mere coincidence.

    Half of the columns may hold something else, such as an id or a mean, unless the rows are so few
    that chance would do as well. Only a few columns are tried, so the cost is slight at any size.
    """
    above = len(columns[0]) - 1
    if above < 2 or above * len(columns) < 3:
        return False
    step = math.ceil(len(columns) / _COLUMNS_TRIED)
    tried = [column.cast(pa.float64()) for column in columns[::step]]
    summed = [column for column in tried if _ends_in_its_sum(column)]
    needed = len(tried) if above < _FEW_ROWS else len(tried) / 2
    return len(summed) >= needed and sum(map(_surprise, summed)) >= 2


def _ends_in_its_sum(column: Any) -> bool:
    above, last = column[:-1], column[-1].as_py()
    if not math.isfinite(total := _sum(above)):
        total = _sum(above := above.filter(pc.is_finite(above)))
    typical = pc.mean(pc.abs(above[:1000])).as_py() or 0
    drift = _CELL_ROUNDING * typical * math.sqrt(len(above))
    return math.isclose(last, total, rel_tol=_TOTAL_ROUNDING, abs_tol=drift)


def _sum(column: Any) -> float:
    return float(pc.sum(column, min_count=0).as_py())


def _surprise(column: Any) -> int:
    """2 if the last entry is the largest, 1 if it is merely new, and 0 if it is like another."""
    above, last = column[:-1], column[-1].as_py()
    if last == 0 or pc.any(pc.equal(above, last)).as_py():
        return 0
    return 2 if abs(last) > (pc.max(pc.abs(above)).as_py() or 0) else 1
