"""Splitting text into rows of cells: the delimiter, quotes, comments and blank lines."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from sketchd_api.readers.layout import Row, filled_width
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import unreadable
from sketchd_api.readers.rows import take_sample
from sketchd_api.readers.spelling import SPREADSHEET_ERROR, is_number, trim
from sketchd_core.errors import Problem

_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*$', re.IGNORECASE)
_WORDS = {"tab": "\t", "space": " "}
# '#' or '% fat' may be a column's name, and '#N/A' is a hole.
_COMMENT = rf"(?!{SPREADSHEET_ERROR}|[#%][,;\t|]\w)(?:#|%|//|```)"

csv.field_size_limit(1 << 24)


@dataclass
class Text:
    """A UTF-8 file of rows. Going through them notes the lines that were passed over."""

    path: Path
    delimiter: str
    skip: int
    comment: re.Pattern[str]
    comments: list[Row] = field(default_factory=list)
    empty_rows: int = 0

    def rows(self) -> Iterator[Row]:
        self.comments, self.empty_rows = [], 0
        numbers: list[int] = []
        reader = csv.reader(
            self._lines(numbers), delimiter=self.delimiter, skipinitialspace=True, strict=True
        )
        try:
            for cells in reader:
                if len(cells) == 1 or any(map(trim, cells)):
                    yield Row(numbers[0], cells)
                else:
                    self.empty_rows += 1
                numbers.clear()
        except csv.Error as error:
            raise unreadable(
                f"Line {numbers[0]} has a quote that is not closed properly ({error})."
            ) from None

    def _lines(self, numbers: list[int]) -> Iterator[str]:
        """Adds each line's number to `numbers`, which holds those of the row being read."""
        padding = re.compile(f'" +(?={re.escape(self.delimiter)}|$)')
        with self.path.open(encoding="utf-8-sig") as file:
            for number, line in islice(enumerate(file, 1), self.skip, None):
                if not numbers:
                    if not (bare := trim(line.rstrip("\n"))):
                        continue
                    if mark := self.comment.match(bare):
                        self._note_comment(number, bare[mark.end() :])
                        continue
                if self.delimiter == " ":
                    line = " ".join(re.split("[ \t]+", trim(line.rstrip("\n"))))
                elif '" ' in line:
                    line = padding.sub('"', line)
                numbers.append(number)
                yield line

    def _note_comment(self, number: int, text: str) -> None:
        cells = text.split(None if self.delimiter == " " else self.delimiter)
        if len(self.comments) < 1000:
            self.comments.append(Row(number, [trim(cell).strip('"') for cell in cells]))


def open_text(path: Path, options: ReadOptions) -> Text:
    with path.open(encoding="utf-8-sig") as file:
        declared = _DECLARATION.match(file.readline(100).rstrip("\n"))
    skip = max(options.skip_rows or 0, bool(declared))
    pattern = {None: _COMMENT, "none": "(?!)"}.get(options.comment)
    comment = re.compile(pattern or re.escape(str(options.comment)))
    if delimiter := options.delimiter or (declared and declared[1]):
        return Text(path, _WORDS.get(delimiter, delimiter), skip, comment)
    candidates = {mark: Text(path, mark, skip, comment) for mark in "\t;|, "}
    return candidates[_delimiter(candidates, options)]


def _delimiter(candidates: dict[str, Text], options: ReadOptions) -> str:
    """The first that splits most rows and leaves numbers. A comma may instead be in a number."""
    samples = {mark: _rows_with_digits(text) for mark, text in candidates.items()}
    if _is_grid(samples[" "]) and len(set(map(len, samples["\t"]))) > 1:
        return " "  # Aligned with a mixture of tabs and spaces.
    if options.thousands == "space" and all(is_number(" ".join(row)) for row in samples[" "]):
        return ";"  # One column.
    shares = {mark: _share_split(rows) for mark, rows in samples.items()}
    splitting = [mark for mark, share in shares.items() if share > 0.5]
    splitting = splitting or [mark for mark, share in shares.items() if share > 0]
    if splitting[:1] in ([","], []):
        spaced = samples[" "]
        numbers = sum(all(map(is_number, cells)) for cells in spaced) > len(spaced) / 2
        if numbers and " " in splitting:
            return " "
        if "," in (options.decimal, options.thousands) and numbers:
            return ";"  # One column.
    if splitting:
        return splitting[0]
    if options.reads_text:  # There may be no numbers to go by.
        for mark in "\t;|,":
            if _splits_evenly(candidates[mark]):
                return mark
    return next((mark for mark in "\t;" if any(len(row) > 1 for row in samples[mark])), ",")


def _first_rows(text: Text) -> list[list[str]]:
    try:
        return [row.cells for row in take_sample(islice(text.rows(), 60))]
    except Problem:  # Quotes make sense only with the right delimiter.
        return []


def _rows_with_digits(text: Text) -> list[list[str]]:
    return [cells for cells in _first_rows(text) if re.search(r"\d", "".join(cells))]


def _splits_evenly(text: Text) -> bool:
    widths = set(map(len, _first_rows(text)))
    return len(widths) == 1 and widths != {1}


def _is_grid(rows: list[list[str]]) -> bool:
    return len(set(map(len, rows))) == 1 and all(is_number(cell) for row in rows for cell in row)


def _share_split(rows: list[list[str]]) -> float:
    late = rows[len(rows) // 2 :]  # Titles come first.
    good = sum(filled_width(cells) > 1 and any(map(is_number, cells)) for cells in late)
    return good / max(1, len(late))
