"""NumPy's npy and npz, and SciPy's sparse npz. Nothing is ever unpickled."""

import math
import zipfile
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.data_frames import is_frame, read_frame
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, unreadable
from sketchd_api.readers.selection import choose_variable
from sketchd_core.array_encoding import read_npy_header


def read_npy(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    with path.open("rb") as file:
        shape, fortran_order, dtype = read_npy_header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise unreadable("The npy file holds pickled Python objects. Save it with a numeric dtype.")
    limits.check_shape(shape)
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


def read_npz(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    """A sparse matrix, one dense array, or `values` with its `columns` and `row_labels`."""
    shapes = npz_shapes(path, limits)
    with np.load(path, allow_pickle=False) as archive:
        if options.variable is None and {"format", "shape", "data"} <= set(shapes):
            limits.check_shape(archive["shape"].tolist())
            return Parsed(_sparse(path))
        if options.variable in (None, "values") and is_frame(set(shapes)):
            return read_frame(archive, options, limits)
        name, notes = choose_variable(shapes, options.variable)
        limits.check_shape(shapes[name])
        return Parsed(archive[name], warnings=notes)


def npz_shapes(path: Path, limits: Limits) -> dict[str, tuple[int, ...]]:
    """Each array's shape, once it is known that the file really holds that much."""
    limits.check_zip(path)
    shapes = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            with archive.open(member) as file:
                shape, _, dtype = read_npy_header(cast(BinaryIO, file))
            if not dtype.hasobject and math.prod(shape) * max(1, dtype.itemsize) > member.file_size:
                raise unreadable(f"{member.filename[:40]!r} is truncated: its shape is {shape}.")
            shapes[member.filename.removesuffix(".npy")] = shape
    return shapes


def _sparse(path: Path) -> Any:
    matrix = sp.load_npz(path)
    if hasattr(matrix, "check_format"):
        # SciPy's own check passes over the pointers when the last of them is 0.
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its index pointers decrease")
        matrix.check_format(full_check=True)
    return matrix
