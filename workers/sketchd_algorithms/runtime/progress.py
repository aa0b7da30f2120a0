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


def over_passes(progress: Progress) -> Progress:
    """A callback for any number of passes, each of which ends by reporting 1."""
    finished = 0

    def report(fraction: float, stage: str) -> None:
        nonlocal finished
        progress((finished + fraction) / (finished + fraction + 2), stage)
        finished += fraction == 1

    return report


def rising(progress: Progress) -> Progress:
    """A callback for several measures of the same work, which reports the furthest."""
    furthest = 0.0

    def report(fraction: float, stage: str) -> None:
        nonlocal furthest
        furthest = max(furthest, fraction)
        progress(furthest, stage)

    return report
