"""Matrices and results as a few lines of text."""

from typing import Any

from sketchd_client import Matrix, Program
from sketchd_client.results import Array, Result

_SHOWN = 6


def describe(matrix: Matrix | Program) -> str:
    rows, columns = matrix.shape
    layout = "sparse" if matrix.sparse else "dense"
    kind = matrix.dtype if isinstance(matrix, Matrix) else "program"
    heading = f"{matrix.name or matrix.id}: {rows:,} × {columns:,}, {layout} {kind}"
    return "\n".join([heading, *_warnings(matrix.warnings)])


def summarise(operation: str, result: Result) -> str:
    facts = {name: _text(value) for name, value in result.scalars.items() if value is not None}
    facts |= {name: _array_text(array) for name, array in result.arrays.items()}
    width = max(map(len, facts), default=0)
    lines = [f"  {name:<{width}}  {text}" for name, text in facts.items()]
    heading = operation + (" (from the cache)" if result.cached else "")
    return "\n".join([heading, *lines, *_warnings(result.warnings)])


def _warnings(warnings: list[str]) -> list[str]:
    return [f"  warning: {warning}" for warning in warnings]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value[:_SHOWN])) + (", …" if len(value) > _SHOWN else "")
    return f"{value:.7g}" if isinstance(value, float | complex) else str(value)


def _array_text(array: Array) -> str:
    shape = f"{' × '.join(f'{length:,}' for length in array.shape)} {array.dtype}"
    return f"{shape}: {_text(array[: _SHOWN + 1].tolist())}" if array.ndim == 1 else shape
