"""Whether something that can be computed afresh in each pass may be kept in memory instead."""

import math


class _State:
    allowance = math.inf


def set_memory_allowance(size: float) -> None:
    """Say how many bytes a computation may allocate in all."""
    _State.allowance = size


def may_hold(size: int, *, most: int) -> bool:
    """Up to `most` bytes, and never so many that the rest of the work is left short."""
    return size <= min(most, _State.allowance / 3)
