"""Reading a matrix with its format's reader, and applying the options that all formats take."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from sketchd_api.readers.arrow_files import read_arrow, read_parquet
from sketchd_api.readers.holes import fill_holes, mark_holes
from sketchd_api.readers.json_rows import read_json_rows
from sketchd_api.readers.large_integers import rounded_in_text, rounded_in_workbook
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.matlab import read_matlab
from sketchd_api.readers.matrix_market import read_matrix_market
from sketchd_api.readers.numpy_files import read_npy, read_npz
from sketchd_api.readers.options import Format, ReadOptions
from sketchd_api.readers.parsed import INTEGERS_ROUNDED, Parsed, reading, unreadable
from sketchd_api.readers.recognition import recognise
from sketchd_api.readers.selection import drop_holes, select_columns, select_like, transposed
from sketchd_api.readers.svmlight import read_svmlight
from sketchd_api.readers.tables import read_table
from sketchd_api.readers.text import as_utf8
from sketchd_api.readers.workbooks import read_workbook


class _Reader(NamedTuple):
    """`options` are those that it takes besides the universal ones; text takes `encoding`."""

    read: Callable[[Path, ReadOptions, Limits], Parsed]
    options: tuple[str, ...] = ()


_UNIVERSAL = (
    "name",
    "format",
    "columns",
    "missing",
    "missing_values",
    "categorical",
    "transpose",
    "like",
)
# For whatever is read as a table, which includes a DataFrame or JSON that has text.
_CELLS = ("decimal", "thousands", "row_labels")
_TABLE = ("header", "skip_rows", "skip_footer")
_READERS: dict[Format, _Reader] = {
    "csv": _Reader(read_table, (*_TABLE, "encoding", "delimiter", "comment")),
    "xlsx": _Reader(read_workbook, (*_TABLE, "sheet")),
    "parquet": _Reader(read_parquet),
    "arrow": _Reader(read_arrow),
    "npy": _Reader(read_npy),
    "npz": _Reader(read_npz, ("variable",)),
    "mat": _Reader(read_matlab, ("variable",)),
    "mtx": _Reader(read_matrix_market, ("encoding",)),
    "svmlight": _Reader(read_svmlight, ("encoding", "index_base", "features")),
    "json": _Reader(read_json_rows, ("encoding",)),
}


def read_matrix(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    """A matrix with two axes. Its entries are checked when it is stored."""
    format = options.format or recognise(path, options)
    reader, notes = _READERS[format], list[str]()
    with reading(format, path), ExitStack() as scratch:
        if "encoding" in reader.options:
            path, notes = scratch.enter_context(as_utf8(path, options.encoding))
        parsed = reader.read(path, options, limits)
        limits.check_shape(parsed.values.shape)
        parsed.values = _two_axes(parsed)
        parsed = _prepared(parsed, options)
        if parsed.selected:  # Finding a table's line may need its decoded copy.
            parsed.refuse_not_finite()
        if INTEGERS_ROUNDED not in parsed.warnings and _rounded(format, path, parsed.values):
            parsed.warnings.append(INTEGERS_ROUNDED)
    used = (*_UNIVERSAL, *reader.options, *(_CELLS if parsed.selected else ()))
    for name in options.model_dump(exclude_defaults=True):
        if name not in used:
            notes.append(f"The option {name} does not apply to {format} files, and was not used.")
    parsed.format, parsed.warnings = format, notes + parsed.warnings
    return parsed


def _prepared(parsed: Parsed, options: ReadOptions) -> Parsed:
    """`columns` counts the file's columns. `like` and `missing` see the transposed matrix."""
    if not parsed.selected:
        if options.columns:
            parsed = select_columns(parsed, options.columns)
        parsed = mark_holes(parsed, options.holes)
    if options.transpose:
        parsed = transposed(parsed)
    if options.transpose or not options.columns:
        parsed = select_like(parsed, options)
    if options.missing == "drop":
        parsed = drop_holes(parsed)
    elif options.missing == "mean":
        parsed = fill_holes(parsed, options)
    parsed.missing_values = options.holes
    return parsed


def _rounded(format: Format, path: Path, values: Any) -> bool:
    """Whether integers lost digits, in the formats that do not declare which numbers are such."""
    if "encoding" in _READERS[format].options:
        return rounded_in_text(path, values)
    return format == "xlsx" and rounded_in_workbook(values)


def _two_axes(parsed: Parsed) -> Any:
    """The values with two axes, of which neither is empty."""
    values = parsed.values
    if values.ndim not in (1, 2):
        raise unreadable(f"The array has shape {values.shape}, and a matrix has two dimensions.")
    if 0 in values.shape:
        raise unreadable(f"The matrix is empty: its shape is {values.shape}.")
    if values.ndim == 1:
        values = values.reshape(-1, 1)
    if parsed.columns is not None and len(parsed.columns) != values.shape[1]:
        raise unreadable(f"There are {len(parsed.columns)} names for {values.shape[1]} columns.")
    return values
