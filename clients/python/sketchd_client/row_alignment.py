"""A pandas object that goes beside the input, as a target or weights do."""

from typing import Any

import numpy as np

from sketchd_client.warning import warn_caller

# The parameters that have a row for each of the input's.
_ALONGSIDE = ("target", "weights")


def keeping_labels(name: str, value: Any, data: Any) -> Any:
    """The parameter's value, with a Series as a DataFrame, so that its name and index are sent.

    The service compares the labels. It never sees an index that counts from 0, so that one is
    compared here.
    """
    if name not in _ALONGSIDE or not hasattr(value, "iloc"):
        return value
    paired = hasattr(data, "iloc") and len(data) == len(value)
    if paired and _counts_from_zero(data) != _counts_from_zero(value):
        warn_caller(
            f"The row labels of the {name} disagree with the input's: only one of them counts "
            "from 0. Rows are paired by position, so check that both are in one order."
        )
    if value.ndim == 1 and value.dtype.kind in "biufc":
        return value.to_frame(name if value.name is None else str(value.name))
    return value


def _counts_from_zero(table: Any) -> bool:
    return bool(np.array_equal(table.index, np.arange(len(table))))
