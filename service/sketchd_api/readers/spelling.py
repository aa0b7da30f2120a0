"""Numbers as people spell them, and the question of what a comma or a point means."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import unreadable

# Each pattern is used both by Python, on single cells, and by Arrow's RE2, on whole columns.
_GAPS = " \u00a0\u202f\u2009'’"
_BLANKS = " \t\u00a0\u202f\u2009\u200b\ufeff\u200e\u200f\u3000\x1a"
_MINUS = "[−–—‐‑‒－]"
_UNIT = "(?:[ \u00a0\u202f]?[$€£¥₹%][ \u00a0\u202f]?)"
_SIGN = f"(?:[-+]|{_MINUS})"
_EXPONENT = f"(?:[eEdD]{_SIGN}?[0-9]+)"
_DIGITS = (
    rf"(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+"
    rf"|[0-9]{{1,3}}(?:[,{_GAPS}][0-9]{{2}})*(?:[.,{_GAPS}][0-9]{{3}})+(?:[.,][0-9]+)?)"
)
# Fortran drops the letter of a three-digit exponent.
_BARE_EXPONENT = r"([0-9]\.[0-9]{4,})([-+][0-9]{3})"
_AMOUNT = f"{_UNIT}?{_SIGN}?{_DIGITS}{_EXPONENT}?{_UNIT}?"
_NUMBER = (
    rf"^(?:'?(?:{_SIGN}{_UNIT})?{_AMOUNT}|\({_AMOUNT}\)|{_DIGITS}-|{_SIGN}?{_BARE_EXPONENT}"
    rf"|{_SIGN}?(?i:inf|infinity)|(?i:true|false))$"
)
SPREADSHEET_ERROR = r"#(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"
_HOLE = rf"^(?:(?i:[-+]?nan|n/?a|null|none|<na>)|[-–—?.]|\\N|{SPREADSHEET_ERROR})?$"
_IS_NUMBER, _IS_HOLE = re.compile(_NUMBER), re.compile(_HOLE)
_EITHER_MARK = r"^[^0-9.,]*[1-9][0-9]{0,2}[.,][0-9]{3}[^0-9.,eEdD]*$"

# Not the full-width comma, which may be meant to separate two numbers.
_FULL_WIDTH = "０１２３４５６７８９．＋ｅＥ％＄（）"
_TO_ASCII = str.maketrans(_FULL_WIDTH, "0123456789.+eE%$()")


def trim(cell: str) -> str:
    return cell.strip(_BLANKS)


def narrow(cell: str) -> str:
    """Trimmed, and with the full-width digits of East Asian keyboards in ASCII."""
    return trim(cell if cell.isascii() else cell.translate(_TO_ASCII))


def is_number(cell: str) -> bool:
    return _IS_NUMBER.match(narrow(cell)) is not None


def is_hole(cell: str) -> bool:
    return _IS_HOLE.match(narrow(cell)) is not None


def is_word(cell: str) -> bool:
    """Neither a number nor a way to write that a value is missing."""
    return not is_number(cell) and not is_hole(cell)


def sort_cells(column: Any) -> tuple[Any, Any]:
    """For a column of strings: its numbers, null elsewhere; and which of its cells are words."""
    cells = _narrow_column(column)
    numeric = pc.match_substring_regex(cells, _NUMBER)
    words = pc.invert(pc.or_(numeric, pc.match_substring_regex(cells, _HOLE)))
    return pc.if_else(numeric, cells, None), words


def trim_column(column: Any) -> Any:
    return pc.utf8_trim(column, _BLANKS)


def _narrow_column(column: Any) -> Any:
    cells = trim_column(column)
    is_ascii = pc.all(pc.string_is_ascii(cells)).as_py()
    if not is_ascii and pc.any(pc.match_substring_regex(cells, f"[{_FULL_WIDTH}]")).as_py():
        for wide in _FULL_WIDTH:
            cells = pc.replace_substring(cells, wide, narrow(wide))
    return cells


def first_true(mask: Any) -> int | None:
    row = int(pc.index(mask, True).as_py())
    return row if row >= 0 else None


@dataclass(frozen=True)
class Spelled:
    """A column of numbers that are still strings. `place` says where one of its rows is."""

    cells: Any
    place: Callable[[int], str]

    def describe(self, row: int) -> str:
        return f"{self.place(row)}: {self.cells[row].as_py()[:40]!r}"


def decimal_mark(columns: Iterable[Spelled], options: ReadOptions, *, trust_point: bool) -> str:
    """The mark of the first number that can be read in only one way.

    1,234 alone is ambiguous. So is 1.234, unless `trust_point`.
    """
    if options.decimal:
        return options.decimal
    if options.thousands in (",", "."):
        return "," if options.thousands == "." else "."
    doubt = None
    for column in columns:
        either = pc.match_substring_regex(column.cells, _EITHER_MARK)
        marked = pc.match_substring_regex(column.cells, "[.,]")
        if (row := first_true(pc.and_not(marked, either))) is not None:
            *others, last = re.findall("[.,]", column.cells[row].as_py())
            return str(last) if last not in others else {".": ",", ",": "."}[last]
        if trust_point:
            either = pc.match_substring(column.cells, ",")
        if doubt is None and (row := first_true(either)) is not None:
            doubt = column.describe(row)
    if doubt and not options.thousands:
        raise unreadable(
            f"{doubt} is ambiguous: its mark may be a decimal mark or a thousands separator. "
            "Set the option decimal to '.' or ','."
        )
    return "," if doubt and "," in doubt.rpartition(": ")[2] else "."


def to_floats(column: Spelled, decimal: str, thousands: str | None) -> Any:
    """Refuses a number whose marks do not fit `decimal` and `thousands`."""
    cells = column.cells
    if decimal == ".":
        try:
            return pc.cast(cells, pa.float64())
        except pa.ArrowInvalid:
            pass
    other = "," if decimal == "." else "."
    groups = {None: other + _GAPS, "none": "_", "space": _GAPS}.get(thousands, thousands)
    whole = f"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{2}})*(?:[{groups}][0-9]{{3}})+)"
    fits = pc.match_substring_regex(
        cells, f"^[^0-9.,]*{whole}(?:[{decimal}][0-9]*)?(?:{_EXPONENT}|[-+][0-9]+)?[^0-9.,]*$"
    )
    if (row := first_true(pc.invert(fits))) is not None:
        raise unreadable(
            f"{column.describe(row)} is not a number when the decimal mark is {decimal!r}. "
            "Write all numbers in one way, or set the options decimal and thousands."
        )
    cells = pc.replace_substring(pc.replace_substring(cells, other, ""), decimal, ".")
    try:
        return pc.cast(cells, pa.float64())
    except pa.ArrowInvalid:
        return _undecorated(cells)


def _undecorated(cells: Any) -> Any:
    percent = pc.match_substring(cells, "%")
    for pattern, plain in (
        (f"[{_GAPS}$€£¥₹%]", ""),
        (_MINUS, "-"),
        (r"^\((.*)\)$|^(.*)-$", r"-\1\2"),
        ("[dD]", "e"),
        (_BARE_EXPONENT, r"\1e\2"),
        ("(?i)true", "1"),
        ("(?i)false", "0"),
    ):
        cells = pc.replace_substring_regex(cells, pattern, plain)
    values = pc.cast(cells, pa.float64())
    return pc.if_else(percent, pc.divide(values, 100.0), values)
