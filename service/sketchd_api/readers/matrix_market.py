"""Matrix Market files."""

from pathlib import Path

import scipy.io

from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed


def read_matrix_market(path: Path, options: ReadOptions) -> Parsed:
    with path.open("rb") as file:
        return Parsed(scipy.io.mmread(file, spmatrix=False))
