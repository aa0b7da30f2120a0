"""A linear program as a reader found it, and storing it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.parsed import text_array, unreadable
from sketchd_api.readers.storing import csr_arrays
from sketchd_core.array_encoding import Array
from sketchd_core.errors import Problem
from sketchd_core.records import PartRef, ProgramRecord
from sketchd_core.storage.blobs import BlobStore

_BOUNDS = ("row_lower", "row_upper", "lower", "upper")


@dataclass
class ParsedProgram:
    """Minimise or maximise cᵀx + offset, with row_lower ≤ Ax ≤ row_upper and lower ≤ x ≤ upper."""

    A: Any
    c: Array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    offset: float
    maximize: bool
    integers: int
    format: str
    names: list[str] | None = None
    row_names: list[str] | None = None
    warnings: list[str] = field(default_factory=list)


def store_program(
    program: ParsedProgram, blobs: BlobStore, blob: str, *, relax: bool
) -> ProgramRecord:
    _check(program, relax)
    matrix = (
        csr_arrays(program.A, np.dtype(float)) if sp.issparse(program.A) else {"values": program.A}
    )
    vectors = {name: getattr(program, name) for name in ("c", *_BOUNDS)}
    for name, names in (("names", program.names), ("row_names", program.row_names)):
        if names:
            vectors[name] = text_array(names)
    refs = blobs.write(blob, matrix | vectors, infinite=_BOUNDS)
    return ProgramRecord.of(
        PartRef(shape=program.A.shape, arrays={name: refs.pop(name) for name in matrix}),
        refs,
        offset=program.offset,
        maximize=program.maximize,
        format=program.format,
        warnings=_warnings(program),
    )


def _warnings(program: ParsedProgram) -> list[str]:
    warnings = list(program.warnings)
    if program.integers:
        warnings.append(f"{program.integers} integer variables were made continuous.")
    if (crossed := program.lower > program.upper).any():
        j = int(np.argmax(crossed))
        warnings.append(
            f"Variable {program.names[j] if program.names else j} has its lower bound, "
            f"{program.lower[j]:g}, above its upper bound, {program.upper[j]:g}."
        )
    return warnings


def _check(program: ParsedProgram, relax: bool) -> None:
    if len(program.c) == 0:
        raise unreadable("The program has no variables.")
    if program.integers and not relax:
        raise Problem(
            "invalid_input",
            f"The program has {program.integers} integer variables, and sketchd solves only linear "
            "programs. Upload it with relax=true to solve its relaxation.",
        )
    entries = program.A.data if sp.issparse(program.A) else program.A
    for name, values in (("objective", np.append(program.c, program.offset)), ("matrix", entries)):
        if not np.isfinite(values).all():
            raise Problem("invalid_input", f"The {name} holds a NaN or an infinity.")
    for kind, lower, upper in (
        ("row", program.row_lower, program.row_upper),
        ("variable", program.lower, program.upper),
    ):
        if (wrong := ~((lower < np.inf) & (upper > -np.inf))).any():
            at = int(np.argmax(wrong))
            detail = (
                f"The bounds of {kind} {at} are {lower[at]} and {upper[at]}, which no number meets."
            )
            raise Problem("invalid_input", detail)
