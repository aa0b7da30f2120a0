"""Working copies of an upload."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def sibling(path: Path, suffix: str) -> Iterator[Path]:
    """A free path beside the scratch file `path`, removed afterwards."""
    other = path.with_name(path.name + suffix)
    try:
        yield other
    finally:
        other.unlink(missing_ok=True)
