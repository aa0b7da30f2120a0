import pytest

from sketchd_api.readers.compression import decompressed
from sketchd_api.readers.formats import read_matrix
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read a file's content, given as bytes or text, as a reader process would."""
    path, limits = tmp_path_factory.mktemp("uploads") / "file", Limits(2**24, 10**6, 2**24, 32)

    def read(content, template=None, **options):
        path.unlink(missing_ok=True)  # An earlier result may still map the old file.
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        given = ReadOptions(**options)
        if template:
            given = ReadOptions(**options, like="mat_1").following(template)
        with decompressed(path, limits.expanded_bytes) as plain:
            return read_matrix(plain, given, limits)

    return read
