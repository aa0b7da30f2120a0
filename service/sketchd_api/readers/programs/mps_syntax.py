"""Checking an MPS file line by line, and rewriting it in the plainest free format.

HiGHS takes a word that is no number for zero, passes over entries that it cannot place, and reads
names with spaces only in some files. It is given nothing that it could misread.
"""

import re
from pathlib import Path

from sketchd_api.readers.parsed import unreadable

_NUMBER = re.compile(
    r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII
)
_SECTIONS = ("NAME", "OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_NOT_LINEAR = (
    "QUADOBJ",
    "QMATRIX",
    "QSECTION",
    "QCMATRIX",
    "CSECTION",
    "SOS",
    "SETS",
    "INDICATORS",
)
_VALUED_BOUNDS, _BARE_BOUNDS = ("UP", "LO", "FX", "LI", "UI"), ("FR", "MI", "PL", "BV")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


class _Fault(Exception):
    """What is wrong with a line, as the end of a sentence."""


def rewrite(source: Path, target: Path) -> dict[str, str]:
    """Returns the original name of each row and column of the copy."""
    state = _Rewriter()
    with source.open(encoding="utf-8-sig", errors="replace") as file, target.open("w") as copy:
        for number, line in enumerate(file, 1):
            try:
                if line.strip() and not line.startswith("*"):
                    copy.write(state.rewritten(line))
            except _Fault as fault:
                detail = f"Line {number} of the MPS file {fault}: {line.strip()[:80]!r}."
                raise unreadable(detail) from None
            if state.section == "ENDATA":
                return {new: old for old, new in (*state.rows.items(), *state.columns.items())}
    raise unreadable("The MPS file has no ENDATA line, so it may be truncated.")


class _Rewriter:
    def __init__(self) -> None:
        self.section = ""
        self.rows: dict[str, str] = {}
        self.columns: dict[str, str] = {}
        # The column, or right-hand side, being read, and the rows in which it has a value.
        self._owner, self._filled = ("", ""), set[str]()

    def rewritten(self, line: str) -> str:
        words = line.split()
        keyword = words[0].upper()
        if not line[0].isspace() and (len(words) <= 2 or keyword == "NAME"):
            if keyword in _SECTIONS:
                self.section = keyword
                sense = _sense(words[1]) if keyword == "OBJSENSE" and words[1:] else ""
                return f"{keyword}\n{sense}"
            if keyword in _NOT_LINEAR:
                raise _Fault("starts a section that a linear program does not have")
        if self.section == "OBJSENSE":
            return _sense(keyword)
        if self.section in ("", "NAME") or (len(words) == 1 and not line[0].isspace()):
            raise _Fault("is in no section of MPS. A program is MPS, JSON or npz")
        if self.section == "ROWS":
            return self._row(keyword, " ".join(words[1:]))
        if "'MARKER'" in words:
            return " M 'MARKER' 'INTORG'\n" if "'INTORG'" in words else " M 'MARKER' 'INTEND'\n"
        read = self._bound if self.section == "BOUNDS" else self._entries
        try:
            return read(words)
        except _Fault:
            # Fixed format allows spaces in names, and then fields are found by position.
            fields = [" ".join(line[start:stop].split()) for start, stop in _FIXED_FIELDS]
            if " ".join(fields).split() != words:
                raise
            return read([field for field in fields if field])

    def _row(self, kind: str, name: str) -> str:
        if kind not in ("N", "L", "G", "E") or not name:
            raise _Fault("should be N, L, G or E and a name")
        if name in self.rows:
            raise _Fault("repeats a row's name")
        self.rows[name] = f"r{len(self.rows)}"
        return f" {kind} {self.rows[name]}\n"

    def _entries(self, words: list[str]) -> str:
        """Changes nothing if it raises."""
        if len(words) not in ((3, 5) if self.section == "COLUMNS" else (2, 3, 4, 5)):
            raise _Fault("should be a name, then one or two pairs of a row and a number")
        name, pairs = words[0] if len(words) % 2 else "", words[len(words) % 2 :]
        is_new = self._owner != (self.section, name)
        if is_new and self.section == "COLUMNS" and name in self.columns:
            raise _Fault("goes back to a column that had ended")
        filled, rows, values = set() if is_new else self._filled, pairs[::2], pairs[1::2]
        for row in rows:
            if row not in self.rows:
                raise _Fault(f"names the row {row[:40]!r}, which ROWS does not have")
            if row in filled or rows.count(row) > 1:
                raise _Fault(f"gives a second value for the row {row[:40]!r}")
        text = " ".join(
            f"{self.rows[row]} {_number(v)}" for row, v in zip(rows, values, strict=True)
        )
        filled.update(rows)
        self._owner, self._filled = (self.section, name), filled
        if self.section != "COLUMNS":
            return f" set {text}\n"
        return f" {self.columns.setdefault(name, f'c{len(self.columns)}')} {text}\n"

    def _bound(self, words: list[str]) -> str:
        kind, rest = words[0].upper(), words[1:]
        if kind not in (*_VALUED_BOUNDS, *_BARE_BOUNDS):
            raise _Fault("has a type of bound that a linear program does not have")
        if len(rest) not in ((2, 3) if kind in _VALUED_BOUNDS else (1, 2, 3)):
            raise _Fault("should have a column and, for this type, a number")
        value = _number(rest.pop()) if kind in _VALUED_BOUNDS or len(rest) == 3 else ""
        # The set's name is optional, and so is the value of a bound that needs none.
        column = rest[-1] if value or rest[-1] in self.columns else rest[0]
        if column not in self.columns:
            raise _Fault("names a column that COLUMNS does not have")
        return f" {kind} set {self.columns[column]} {value}\n"


def _sense(word: str) -> str:
    if word.upper() not in ("MAX", "MAXIMIZE", "MIN", "MINIMIZE"):
        raise _Fault("should say MAX or MIN")
    return f" {word[:3].upper()}\n"


def _number(word: str) -> str:
    if not _NUMBER.fullmatch(word):
        raise _Fault(f"has {word[:40]!r} where a number belongs")
    return word.lower().replace("d", "e")
