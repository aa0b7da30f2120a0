"""The folder of public test data, which may be absent."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def public_file(relative):
    """The path of a public data file; skips the calling test when there is none."""
    if not (DATA / relative).exists():
        pytest.skip(f"the public data file {relative} is not beside this checkout")
    return DATA / relative


def public_names(folder, pattern):
    """File names to parametrise over. A stand-in name makes the test skip when there are none."""
    return sorted(path.name for path in (DATA / folder).glob(pattern)) or [pattern]
