"""Treating a job's input as the input of a model was treated."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.applying.features import Features
from sketchd_algorithms.linalg.arrays import Array
from sketchd_core.cell_values import hole_numbers
from sketchd_core.column_matching import Indicator, Match, input_places
from sketchd_core.records import MatrixRecord, ModelRecord, Preparation, indicator_names
from sketchd_worker.child.job_context import JobContext


def features_for(model: ModelRecord, matrix: MatrixRecord, match: Match) -> Features:
    links: list[tuple[int, int, float]] = []
    constant = np.zeros(model.shape[1])
    for j, column in enumerate(match.columns):
        if isinstance(column, int):
            links.append((column, j, 1))
        elif column.is_first:
            links += [(sibling, j, -1) for sibling in column.siblings]
            constant[j] = 1
    is_plain = all(isinstance(column, int) for column in match.columns)
    spellings, levels = model.preparation.missing_values, model.preparation.levels
    indicators = {name for source in levels for name in indicator_names(source, levels[source])}
    keys = model.columns or range(model.shape[1])
    return Features(
        mixing=_sparse(links, (matrix.shape[1], model.shape[1])),
        constant=constant,
        taken=np.array(match.columns, np.intp) if is_plain else None,
        means=_means(model),
        marks=hole_numbers(spellings, matrix.dtype),
        markable=np.array([key not in indicators for key in keys], bool),
        names=list(map(repr, keys)) if spellings else [],
    )


def holes_to_refill(
    job: JobContext, model: ModelRecord, match: Match
) -> tuple[sp.csr_array, list[str]]:
    """Which cells of the model's columns were filled on upload and now get its means; warnings."""
    matrix, warnings = job.record(), []
    made = [column for column in match.columns if isinstance(column, Indicator)]
    if (matrix.preparation or Preparation()).fill and (
        blind := sorted({column.source for column in made if not column.siblings})
    ):
        warnings.append(
            f"The new rows have only one level in {', '.join(map(repr, blind))}, so any hole there "
            "was taken as that level. To fill it, upload them with like set to the job's id."
        )
    if not any("filled" in part.arrays for part in matrix.parts):
        return sp.csr_array((matrix.shape[0], model.shape[1])), warnings
    # A hole in a text column is one in each of its indicators.
    links = [
        (source, j, 1.0)
        for j, column in enumerate(match.columns)
        for source in (column.siblings if isinstance(column, Indicator) else [column])
    ]
    holes = _filled(job) @ _sparse(links, (matrix.shape[1], model.shape[1]))
    if holes.nnz and not model.preparation.fill:
        warnings.append(
            "The model has no means, so the holes in the new rows keep the means that they were "
            "uploaded with."
        )
        holes = sp.csr_array(holes.shape)
    return holes, warnings


def _means(model: ModelRecord) -> Array:
    fill, names = model.preparation.fill, model.columns
    # The keys are numbers if the input had no names, or repeated one.
    keys = names if names and fill.keys() >= set(names) else map(str, input_places(model))
    return np.array([fill.get(key, np.nan) for key in keys], float)


def _filled(job: JobContext) -> sp.csr_array:
    cells, top = [], 0
    for part in job.record().parts:
        if ref := part.arrays.get("filled"):
            cells.append(job.blobs.load(ref) + np.array([top, 0]))
        top += part.shape[0]
    rows, columns = np.concatenate(cells).T
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=job.input.shape)


def _sparse(links: list[tuple[int, int, float]], shape: tuple[int, int]) -> sp.csr_array:
    rows, columns, values = np.array(links, np.intp).reshape(-1, 3).T
    return sp.csr_array((values.astype(float), (rows, columns)), shape=shape)
