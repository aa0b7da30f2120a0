"""The progress callback that every long computation takes."""

from collections.abc import Callable
from typing import TypeAlias

# Called with the fraction done, from 0 to 1, and a few words on the current stage.
Progress: TypeAlias = Callable[[float, str], None]


def silent(fraction: float, stage: str) -> None:
    """Discard a report."""


def span(progress: Progress, start: float, stop: float, stage: str | None = None) -> Progress:
    """A callback for one step that fills `start` to `stop` of the whole, optionally renamed."""
    return lambda fraction, inner: progress(start + (stop - start) * fraction, stage or inner)
