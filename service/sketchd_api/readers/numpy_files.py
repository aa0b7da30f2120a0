"""NumPy's npy and npz, and SciPy's sparse npz. Nothing is ever unpickled."""

import math
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, unreadable
from sketchd_core.blobs import read_npy_header


def read_npy(path: Path, options: ReadOptions) -> Parsed:
    with path.open("rb") as file:
        shape, fortran_order, dtype = read_npy_header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise unreadable("The npy file holds pickled Python objects. Save it with a numeric dtype.")
    promised, present = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    if promised != present:
        fault = "is truncated" if present < promised else "goes on after its array"
        raise unreadable(
            f"The npy file {fault}: shape {shape} of {dtype} takes {promised:,} bytes, "
            f"and there are {present:,}."
        )
    if promised == 0:
        return Parsed(np.empty(shape, dtype))
    values = np.asarray(np.memmap(path, dtype, "r", offset, shape, "F" if fortran_order else "C"))
    storable = values.ndim == 2 and not fortran_order and offset % 16 == 0
    return Parsed(values, npy_file=path if storable else None)


def read_npz(path: Path, options: ReadOptions) -> Parsed:
    """A sparse matrix, one dense array, or `values` with the names of its `columns`."""
    with np.load(path, allow_pickle=False) as archive:
        names = set(archive.files)
        if {"format", "shape", "data"} <= names:
            matrix = sp.load_npz(path)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return Parsed(matrix)
        if names == {"values", "columns"}:
            return Parsed(archive["values"], [str(name) for name in archive["columns"]])
        if len(names) == 1:
            return Parsed(np.asarray(archive[names.pop()]))
    raise unreadable(
        f"The npz file holds {len(names)} arrays ({', '.join(sorted(names))[:200]}). "
        "Save just one, or use scipy.sparse.save_npz."
    )
