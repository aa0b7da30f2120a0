"""What every reader returns, or raises."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sketchd_core.errors import Problem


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
