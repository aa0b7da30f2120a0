"""Speaking of rows as the user's file does, where some were dropped or have labels."""

import warnings
from dataclasses import replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import ResultWarning
from sketchd_core.operations.spec import RankedRows
from sketchd_core.records import MatrixRecord
from sketchd_worker.child.job_context import Answer, JobContext

_TOP = 10


def stored_rows(job: JobContext, numbers: Array) -> Array:
    """Where the rows that the user numbered are in the stored matrix."""
    file = job.file_rows()
    return file.positions(numbers) if file else numbers


def named(job: JobContext, positions: Array) -> tuple[Array, Array | None]:
    """The numbers in the file of these stored rows, and their labels if it had any."""
    file = job.file_rows()
    return (file.numbers(positions), file.labels(positions)) if file else (positions, None)


def column_names(job: JobContext) -> list[str]:
    """Each of the input's columns as a message should call it: by name, or else by number."""
    names = job.input.columns if isinstance(job.input, MatrixRecord) else None
    return list(map(repr, names or range(job.input.shape[1])))


def with_intercept_named(job: JobContext, answer: Answer, intercept: bool) -> Answer:
    """The answer of mathematics that saw a column of ones first, if `intercept`."""
    if not intercept:
        return answer
    return replace(answer, column_names=["the intercept", *column_names(job)])


def in_file_terms(job: JobContext, doubt: ResultWarning, columns: list[str] | None) -> str:
    """The warning's text, with its rows and columns as the user knows them."""

    def row_name(position: int) -> str:
        [number], labels = named(job, np.array([position]))
        return f"{number} ({labels[0]})" if labels is not None and labels[0] else str(number)

    return doubt.text(row_name, lambda j: (columns or column_names(job))[j])


def about_rows(
    job: JobContext, answer: Answer, *, scores: Array | None = None, rows: Array | None = None
) -> Answer:
    """Say which rows the answer's arrays describe: these stored `rows`, or else all of them.

    With `scores`, also name the highest.
    """
    everything = np.arange(job.input.shape[0])
    numbers, labels = named(job, everything if rows is None else rows)
    if scores is not None:
        assert isinstance(answer.result, RankedRows)
        count = min(_TOP, len(scores))
        highest = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
        top = highest[np.argsort(-scores[highest], kind="stable")[:count]]
        answer.result.top_rows = numbers[top].tolist()
        answer.result.top_scores = scores[top].tolist()
        answer.result.top_labels = None if labels is None else labels[top].tolist()
    plain = rows is None and numbers is everything
    names = {"row_numbers": None if plain else numbers, "row_labels": labels}
    return replace(answer, arrays={**answer.arrays, **names})


def alongside(job: JobContext, name: str) -> StoredMatrix:
    """The rows of the input `name` that go with the rows of the job's input.

    They are paired by position, with a warning if both have labels and those disagree.
    """
    ours, theirs, B = job.record(), job.record(name), job.matrix(name)
    positions, file = np.arange(ours.shape[0]), job.file_rows(name)
    assert file
    if not theirs.file_rows == ours.shape[0] == theirs.shape[0]:
        numbers = named(job, positions)[0] if theirs.file_rows == ours.file_rows else positions
        positions = file.positions(numbers)
        B = StoredMatrix.of(B.take(positions))
    if (labels := file.labels(positions)) is not None:
        _compare_labels(job, name, labels)
    return B


def _compare_labels(job: JobContext, name: str, theirs: Array) -> None:
    if (ours := named(job, np.arange(len(theirs)))[1]) is None:
        return
    if len(rows := np.flatnonzero((ours != theirs) & (ours != "") & (theirs != ""))):
        message = (
            f"The row labels of the {name} disagree with the input's in {len(rows):,} of "
            f"{len(ours):,} rows: the first has {str(theirs[rows[0]])!r} where the input has "
            f"{str(ours[rows[0]])!r}. Rows are paired by position, so put both in one order."
        )
        warnings.warn(ResultWarning(message, rows=rows[:1].tolist()), stacklevel=3)
