"""Bounds on what a file may claim, checked before memory is spent on the claim."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sketchd_api.readers.compression import check_expansion
from sketchd_core.errors import Problem


@dataclass(frozen=True)
class Limits:
    expanded_bytes: int
    dimension: int

    def check_bytes(self, size: int) -> None:
        check_expansion(size, self.expanded_bytes)

    def check_shape(self, shape: Sequence[int]) -> None:
        if (side := max(shape, default=0)) > self.dimension:
            raise Problem(
                "too_large",
                f"The matrix has a side of {side:,}, and the limit is {self.dimension:,} "
                "(SKETCHD_MAX_DIMENSION).",
            )

    def check_zip(self, path: Path) -> None:
        """The declared sizes are enough, since zipfile never yields more than a member declares."""
        with zipfile.ZipFile(path) as archive:
            self.check_bytes(sum(member.file_size for member in archive.infolist()))
