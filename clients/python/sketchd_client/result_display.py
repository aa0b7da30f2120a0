"""A result as text, and for a notebook as HTML with its plot."""

import base64
import weakref
from contextlib import suppress
from html import escape
from typing import TYPE_CHECKING, Any

from sketchd_client.result_tables import Table, facts, printable, tables, text
from sketchd_client.session import Session

if TYPE_CHECKING:
    from sketchd_client.result_base import Result

_WIDTH = 100
_MOST_WARNINGS, _LONGEST_TEXT = 5, 500
# Enough for a service's first plot, which loads matplotlib, and no long wait for one that hangs.
_PLOT_SECONDS = 10

# Where each result came from, by its `id`. Kept apart, so that a result stays plain data.
_sessions: dict[int, weakref.ref[Session]] = {}


def plot_through(session: Session, result: "Result") -> None:
    """Let `result` fetch its plot for as long as the session is open."""
    _sessions[id(result)] = weakref.ref(session)
    weakref.finalize(result, _sessions.pop, id(result), None)


def as_text(result: "Result") -> str:
    known = {"job_id": result.job_id, "cached": result.cached, **facts(result)}
    lines = [f"{type(result).__name__}("]
    for name, value in known.items():
        item = f"{name}={printable(repr(getattr(result, name, value)), _LONGEST_TEXT)}, "
        if len(lines[-1]) + len(item) > _WIDTH:
            lines[-1:] = [lines[-1].rstrip(), "    "]
        lines[-1] += item
    lines[-1] = lines[-1].removesuffix(", ") + ")"
    blocks = [lines, *(table.lines() for table in _tables(result)), _notes(result)]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def as_html(result: "Result") -> str:
    title = f"{type(result).__name__} {result.job_id}" + " (from the cache)" * bool(result.cached)
    scalars = [[name, text(value)] for name, value in facts(result).items()]
    parts = [
        f"<p><strong>{escape(title)}</strong></p>",
        *map(_html_table, _tables(result)),
        _html_table(Table([], scalars)) if scalars else "",
        *(f"<p>{escape(note)}</p>" for note in _notes(result)),
        _plot(result),
    ]
    # The classes keep a notebook from reading two dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _tables(result: "Result") -> list[Table]:
    """None for a result whose parts do not fit together, as one built by hand may not."""
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        return tables(result)
    return []


def _notes(result: "Result") -> list[str]:
    arrays: dict[str, Any] = result.arrays
    shapes = [
        f"{name} ({' × '.join(f'{length:,}' for length in getattr(array, 'shape', ()))})"
        for name, array in arrays.items()
    ]
    doubts = result.warnings or []
    notes = [f"arrays: {', '.join(shapes)}"] if shapes else []
    notes += [f"warning: {printable(doubt, _LONGEST_TEXT)}" for doubt in doubts[:_MOST_WARNINGS]]
    if more := doubts[_MOST_WARNINGS:]:
        notes.append(f"… and {len(more):,} more warnings")
    return notes


def _html_table(table: Table) -> str:
    def cells(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in texts)

    head = f"<thead><tr>{cells('th', table.header)}</tr></thead>" if table.header else ""
    rows = [f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in table.rows]
    if table.more:
        rows.append(f'<tr><td colspan="{len(table.header)}">… and {table.more:,} more</td></tr>')
    return f"<table>{head}<tbody>{''.join(rows)}</tbody></table>"


def _plot(result: "Result") -> str:
    """An image, inside which an SVG can run nothing. Empty if it cannot be had at the first try."""
    source = _sessions.get(id(result))
    if session := source and source():
        with suppress(Exception):  # Looking at a result must never fail.
            reply = session.transport.get_now(f"/v1/jobs/{result.job_id}/plot", _PLOT_SECONDS)
            data = base64.b64encode(reply.raise_for_status().content).decode()
            return f'<img alt="A plot of the result" src="data:image/svg+xml;base64,{data}">'
    return ""
