"""Finding the table among a file's rows: its titles, its header and its width."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import is_counting, listed, unreadable
from sketchd_api.readers.spelling import is_number, is_word, narrow, trim

_YEAR = "(19|20)[0-9]{2}"
_CORNER = re.compile("(?i)id|name|label|sample|date|time|wavelength")
_UNIT = re.compile(
    r"|[-–—%$€£]|\(.*\)|\[.*\]|\S{1,5}/\S{1,4}|[kcmµμn]?(m[²³23]?|g|s|[lL]|Pa|Hz|Wh?|V|N|J|mol)"
    r"|°[CF]?|K|h|min|sec|days?|years?|pcs|units?|ppm|deg|rad|bar|lbs?|ft|USD|EUR|GBP"
    r"|mmHg|bpm|rpm|psi|mph|dB|mA|k?cal|oz"
)
_RULE = re.compile(r"[:+]?[-=_–—─][-=_–—─:+]*")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Layout:
    """`start` is the position of the first row of data, among the rows that were sampled."""

    width: int
    numeric: list[int]
    start: int = 0
    names: list[str] | None = None
    warnings: list[str] = field(default_factory=list)


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((j for j in range(len(cells), 0, -1) if trim(cells[j - 1])), 0)


def find_layout(rows: list[Row], options: ReadOptions, *, spaced: bool = False) -> Layout:
    """Work out the layout from the first rows. Where `spaced`, any title splits into cells."""
    header = options.header
    if words := set(filter(is_word, options.holes)):  # Or a row of holes could pass for a header.
        rows = [Row(n, ["NA" if trim(c) in words else c for c in cells]) for n, cells in rows]
    if options.reads_text and rows and not any(is_number(c) for row in rows for c in row.cells):
        return _layout_of_text(rows, header)
    layout = _shape(rows)
    at = _header_of_words(rows, layout) if header is not False else None
    if at is None:
        at = layout.start = _count_titles(rows, layout, spaced)
        if header or (header is None and _is_header_of_numbers(rows[at:], layout)):
            layout.start += 1
    else:
        layout.start = at + 1
    if layout.start > at:
        layout.names = _names(rows[at], rows[layout.start :], layout)
        _skip_subheadings(rows, layout)
    if at:
        titles = [" ".join(filter(None, row.cells)) for row in rows[:at]]
        layout.warnings.append(f"Skipped as titles above the table: {listed(titles)}.")
    return layout


def _layout_of_text(rows: list[Row], header: bool | None) -> Layout:
    """With no numbers to go by, the first row is the header unless it is said not to be."""
    layout = Layout(max(filled_width(row.cells) for row in rows), [])
    if header is not False:
        layout.start, layout.names = 1, _names(rows[0], rows[1:], layout)
    if header is None:
        layout.warnings.append(
            f"Line {rows[0].line} ({listed(rows[0].cells)}) was taken as the columns' names. "
            "If that is wrong, set header=false."
        )
    return layout


def _shape(rows: list[Row]) -> Layout:
    body = [row.cells for row in rows if any(map(is_number, row.cells))]
    if not body:
        raise unreadable(
            "The table has no numbers in its first rows. Check the option delimiter, "
            "or pass over a long preamble with skip_rows."
        )
    # Weighted by length, so that a few short lines of metadata cannot outvote a short table.
    votes = Counter[int]()
    for cells in body:
        votes[len(cells)] += sum(map(is_number, cells))
    width = votes.most_common(1)[0][0]
    body = [cells for cells in body if len(cells) == width]
    used = max(filled_width(row.cells) for row in rows if len(row.cells) == width)
    columns = list(zip(*(body[1:] or body), strict=True))[:used]
    numeric = [
        j
        for j, cells in enumerate(columns)
        if sum(map(is_number, cells)) >= max(1, sum(map(is_word, cells)))
    ]
    return Layout(used, numeric)


def _tally(cells: list[str], layout: Layout) -> tuple[int, int]:
    """How many numbers and words a row has in the numeric columns."""
    found = [cells[j] for j in layout.numeric if j < len(cells)]
    return sum(map(is_number, found)), sum(map(is_word, found))


def _header_of_words(rows: list[Row], layout: Layout) -> int | None:
    """The last row of names above the first row of data."""
    found = None
    for at, (_, cells) in enumerate(rows):
        if found == at - 1 and (_is_units(cells, layout) or _is_final(rows, at - 1, layout)):
            break
        if _is_rule(cells):
            continue
        filled = filled_width(cells)
        short = len(cells) == layout.width - 1
        numbers, words = _tally(["", *cells] if short else cells, layout)
        if numbers and numbers >= words and (found is not None or filled >= layout.width):
            break
        fits = len(cells) >= layout.width - 1 and filled <= layout.width
        lone = filled == 1 and layout.width > 1 and (not short or " " in trim(cells[0]))
        if words > numbers and fits and not lone:
            if numbers and found is not None and filled_width(rows[found].cells) >= filled:
                break
            found = at
    return found


def _is_final(rows: list[Row], at: int, layout: Layout) -> bool:
    """Words right below a complete header are a fault in the data, and not the real header."""
    line, cells = rows[at]
    complete = sum(bool(trim(cell)) for cell in cells) == layout.width
    sentence = layout.width == 1 and " " in trim(cells[0])
    return complete and not sentence and rows[at + 1].line == line + 1


def _skip_subheadings(rows: list[Row], layout: Layout) -> None:
    """Pass over one row of units and one of dashes below the header, in either order."""
    seen = set()
    for line, cells in rows[layout.start :]:
        kind = "dashes" if _is_rule(cells) else "units" if _is_units(cells, layout) else None
        if kind is None or kind in seen:
            return
        seen.add(kind)
        layout.warnings.append(f"Skipped line {line} as a row of {kind}.")
        layout.start += 1


def _is_rule(cells: list[str]) -> bool:
    """Dashes and nothing else. One dash alone is a hole."""
    texts = list(filter(None, map(trim, cells)))
    return len("".join(texts)) > 1 and all(map(_RULE.fullmatch, texts))


def _is_units(cells: list[str], layout: Layout) -> bool:
    numbers, words = _tally(cells, layout)
    units = (_UNIT.fullmatch(trim(cells[j])) for j in layout.numeric if j < len(cells))
    return not numbers and words > 0 and all(units)


def _count_titles(rows: list[Row], layout: Layout, spaced: bool) -> int:
    for at, (_, cells) in enumerate(rows):
        texts = [cell for cell in cells if trim(cell)]
        sentence = spaced and len(cells) != layout.width and sum(map(is_word, cells)) > 1
        lone = len(texts) == 1 and any(map(is_word, texts[0].split())) and layout.width > 1
        label = lone and len(cells) > 1 and 0 not in layout.numeric
        if label or not (sentence or lone):
            return at
    return 0


def _is_header_of_numbers(rows: list[Row], layout: Layout) -> bool:
    """Whether the first row is years, pandas' 0, 1, 2 or the like. A doubt leaves a warning."""
    if len(rows) < 2:
        return False
    first, below = [narrow(cell) for cell in rows[0].cells], [row.cells for row in rows[1:]]
    if not first[0] and all(first[1 : layout.width]) and _is_index([row[0] for row in below]):
        return True
    places = [j for j in layout.numeric if j < len(first) and not is_word(first[j])]
    if len(places) < 2 or not all(re.fullmatch("[0-9]{1,9}", first[j]) for j in places):
        return False
    values = [int(first[j]) for j in places]
    others = [narrow(row[j]) for row in below for j in places if j < len(row)]
    steps = {b - a for a, b in pairwise(values)}
    if all(re.fullmatch(_YEAR, first[j]) for j in places) and (min(steps) > 0 or max(steps) < 0):
        header = sum(bool(re.fullmatch(_YEAR, cell)) for cell in others) < len(others) / 2
    elif values == list(range(len(values))):
        header = len(values) > 2 and not any(re.fullmatch("-?[0-9]+", cell) for cell in others)
    elif min(steps) > 0 and (len(steps) == 1 < len(values) - 1 or _CORNER.fullmatch(first[0])):
        header = bool(_CORNER.fullmatch(first[0]))
    else:
        return False
    taken, remedy = ("the columns' names", "false") if header else ("data", "true")
    layout.warnings.append(
        f"Line {rows[0].line} ({listed(first)}) was taken as {taken}. "
        f"If that is wrong, set header={remedy}."
    )
    return header


def _is_index(cells: list[str]) -> bool:
    return is_counting(map(trim, cells)) or all(map(is_word, cells))


def _names(header: Row, below: list[Row], layout: Layout) -> list[str]:
    names = [" ".join(trim(cell).splitlines()) for cell in header.cells]
    if len(names) == layout.width - 1:
        # R leaves out the field above its row names, which are distinct and never fractions.
        labels = [trim(row.cells[0]) for row in below]
        distinct = len(set(labels)) == len(labels)
        if distinct and all(label.isdigit() or not is_number(label) for label in labels):
            layout.warnings.append(
                "The header is one field short, so the first column was taken as row labels. "
                "If it is data, set row_labels=none."
            )
            return ["", *names]
    if len(names) < layout.width or filled_width(names) > layout.width:
        raise unreadable(
            f"The header on line {header.line} has {len(names)} fields, and the rows below have "
            f"{layout.width}. If it is a title, set skip_rows={header.line}."
        )
    return names[: layout.width]
