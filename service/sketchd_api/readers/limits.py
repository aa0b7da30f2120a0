"""Bounds on what a file may claim, checked before memory is spent on the claim."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sketchd_core.errors import Problem, check_dimension
from sketchd_core.json_depth import check_depth
from sketchd_core.settings import Settings


def check_expansion(size: int, limit: int) -> None:
    if size > limit:
        detail = f"The file expands to over {limit:,} bytes (SKETCHD_MAX_DECOMPRESSED_BYTES)."
        raise Problem("too_large", detail)


@dataclass(frozen=True)
class Limits:
    expanded_bytes: int
    dimension: int
    json_bytes: int
    json_depth: int

    @classmethod
    def of(cls, settings: Settings) -> "Limits":
        return cls(
            settings.max_decompressed_bytes,
            settings.max_dimension,
            settings.max_json_bytes,
            settings.max_json_depth,
        )

    def check_bytes(self, size: int) -> None:
        check_expansion(size, self.expanded_bytes)

    def check_shape(self, shape: Sequence[int]) -> None:
        check_dimension(shape, self.dimension)

    def json_text(self, path: Path) -> bytes:
        """The file's bytes, if it is neither too large nor too deep to parse."""
        if path.stat().st_size > self.json_bytes:
            detail = (
                f"The JSON is over {self.json_bytes:,} bytes (SKETCHD_MAX_JSON_BYTES). Send npy."
            )
            raise Problem("too_large", detail)
        check_depth(text := path.read_bytes(), self.json_depth)
        return text

    def check_zip(self, path: Path) -> None:
        """The declared sizes are enough, since zipfile never yields more than a member declares."""
        with zipfile.ZipFile(path) as archive:
            self.check_bytes(sum(member.file_size for member in archive.infolist()))
