"""Python warnings about results and uploads, raised at the caller's own line."""

import inspect
import warnings

from sketchd_client.result_base import Result

# A task that runs one of our coroutines has only asyncio between it and the caller.
_NOT_THE_CALLER = ("sketchd_client", "asyncio")


class ResultWarning(UserWarning):
    """A result has not converged, or has `warnings`."""


def warn_of_doubts(operation: str, result: Result) -> None:
    """One warning with everything that the result says against itself, if there is anything."""
    doubts = list(result.warnings or ())
    if result.scalars.get("converged") is False:
        doubts.insert(0, "The result has not converged.")
    if doubts:
        warn_caller(f"{operation}: {' '.join(doubts)}", ResultWarning)


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
