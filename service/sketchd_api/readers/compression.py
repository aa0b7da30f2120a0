"""gzip, around any format."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sketchd_api.readers.limits import check_expansion
from sketchd_api.readers.parsed import unreadable
from sketchd_api.readers.scratch import sibling


@contextmanager
def decompressed(path: Path, limit: int) -> Iterator[Path]:
    """The file itself, or its contents if it is gzipped. Refuses an empty one."""
    with path.open("rb") as file, sibling(path, ".plain") as plain:
        if file.read(2) == b"\x1f\x8b":
            _gunzip(path, plain, limit)
            path = plain
        if path.stat().st_size == 0:
            raise unreadable("The upload is empty. With curl, send a file as --data-binary @FILE.")
        yield path


def _gunzip(source: Path, target: Path, limit: int) -> None:
    try:
        with gzip.open(source) as packed, target.open("wb") as plain:
            while chunk := packed.read(1 << 20):
                check_expansion(plain.tell() + len(chunk), limit)
                plain.write(chunk)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise unreadable(f"The gzip file is damaged or truncated: {error}") from None
