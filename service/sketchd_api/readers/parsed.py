"""What every reader returns, or raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sketchd_core.blobs import Array
from sketchd_core.errors import Problem, resource_problem


@dataclass
class Parsed:
    """A dense or sparse array, as the file had it."""

    values: Any
    columns: list[str] | None = None
    warnings: list[str] = field(default_factory=list)
    format: str = ""
    # Set when this file is an npy file of exactly `values`, and so can be stored as it is.
    npy_file: Path | None = None


def unreadable(detail: str) -> Problem:
    return Problem("unreadable_file", detail)


@contextmanager
def reading(format: str, path: Path) -> Iterator[None]:
    """The libraries underneath raise all manner of exceptions for a damaged file."""
    try:
        yield
    except Problem:
        raise
    except Exception as error:
        reason = str(error).replace(str(path), "the file")[:300] or type(error).__name__
        raise resource_problem(error) or unreadable(
            f"Not a valid {format} file: {reason}"
        ) from None


def text_array(names: Iterable[str]) -> Array:
    """Every entry takes the room of the longest, hence the cut."""
    return np.array([name[:255] for name in names], str)
