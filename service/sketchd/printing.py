"""Matrices and results as a few lines of text."""

from sketchd_client import Matrix, Program
from sketchd_client.result_tables import facts, tables, text
from sketchd_client.results import Array, Result


def describe(matrix: Matrix | Program) -> str:
    rows, columns = matrix.shape
    layout = "sparse" if matrix.sparse else "dense"
    kind = matrix.dtype if isinstance(matrix, Matrix) else "program"
    heading = f"{matrix.name or matrix.id}: {rows:,} × {columns:,}, {layout} {kind}"
    return "\n".join([heading, *_warnings(matrix.warnings)])


def summarise(operation: str, result: Result) -> str:
    known = {name: text(value) for name, value in facts(result).items()}
    known |= {name: _array_text(array) for name, array in result.arrays.items()}
    width = max(map(len, known), default=0)
    lines = [f"  {name:<{width}}  {value}" for name, value in known.items()]
    for table in tables(result):
        lines += ["", *(f"  {line}" for line in table.lines())]
    heading = operation + (" (from the cache)" if result.cached else "")
    return "\n".join([heading, *lines, *_warnings(result.warnings)])


def _warnings(warnings: list[str]) -> list[str]:
    return [f"  warning: {warning}" for warning in warnings]


def _array_text(array: Array) -> str:
    return f"{' × '.join(f'{length:,}' for length in array.shape)} {array.dtype}"
