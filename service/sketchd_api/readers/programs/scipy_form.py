"""A program under the names of `scipy.optimize.linprog`, from JSON or npz."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.parsed import unreadable
from sketchd_api.readers.programs.parsed import ParsedProgram
from sketchd_core.array_encoding import Array
from sketchd_core.errors import unknown_name

_FIELDS = (
    "c",
    "A_ub",
    "b_ub",
    "A_eq",
    "b_eq",
    "bounds",
    "integrality",
    "maximize",
    "offset",
    "names",
    "row_names",
)


def from_fields(document: Mapping[str, Any], format: str) -> ParsedProgram:
    """The rows of A_ub come first. A sparse A_ub is A_ub.data, A_ub.indices and A_ub.indptr."""
    fields = {name: value for name, value in document.items() if value is not None}
    for name in fields:
        if name.partition(".")[0] not in _FIELDS:
            raise unreadable(unknown_name("field", name, _FIELDS))
    if "c" not in fields:
        raise unreadable("The program needs c, the costs of its variables.")
    n = len(c := _vector(fields, "c"))
    (A_ub, b_ub), (A_eq, b_eq) = _rows(fields, "ub", n), _rows(fields, "eq", n)
    sparse = sp.issparse(A_ub) or sp.issparse(A_eq)
    names = [str(name) for name in fields["names"]] if "names" in fields else None
    if names is not None and len(names) != n:
        raise unreadable(f"There are {len(names)} names for {n} variables.")
    if np.asarray(fields.get("maximize", False)).dtype != bool:
        raise unreadable("maximize must be true or false.")
    return ParsedProgram(
        sp.vstack([sp.csr_array(A_ub), sp.csr_array(A_eq)]) if sparse else np.vstack([A_ub, A_eq]),
        c,
        np.append(np.full(len(b_ub), -np.inf), b_eq),
        np.append(b_ub, b_eq),
        *_bounds(fields, n),
        offset=float(_numbers(fields.get("offset", 0), "offset").item()),
        maximize=bool(fields.get("maximize", False)),
        integers=int(np.count_nonzero(np.broadcast_to(fields.get("integrality", 0), n))),
        format=format,
        names=names,
        row_names=_row_names(fields, len(b_ub) + len(b_eq)),
    )


def _row_names(fields: Mapping[str, Any], constraints: int) -> list[str] | None:
    if "row_names" not in fields:
        return None
    if np.ndim(fields["row_names"]) != 1:
        raise unreadable("row_names must be a list, with a name for each constraint.")
    names = [str(name) for name in fields["row_names"]]
    if len(names) != constraints:
        raise unreadable(f"There are {len(names)} row_names for {constraints} constraints.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise unreadable(f"row_names has {repeated[0][:40]!r} twice. Each must be different.")
    return names


def _numbers(value: Any, name: str) -> Array:
    """JSON's null becomes NaN."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biufO":
            return array.astype(float, copy=False)
    except (ValueError, TypeError):
        pass
    raise unreadable(f"{name} must hold only real numbers, in rows of equal length.")


def _vector(fields: Mapping[str, Any], name: str) -> Array:
    vector = np.atleast_1d(_numbers(fields.get(name, []), name).squeeze())
    if vector.ndim != 1:
        raise unreadable(f"{name} must be a vector, and has shape {vector.shape}.")
    if np.isnan(vector).any():
        raise unreadable(f"Entry {int(np.argmax(np.isnan(vector)))} of {name} is NaN or null.")
    return vector


def _rows(fields: Mapping[str, Any], kind: str, n: int) -> tuple[Any, Array]:
    name, b = f"A_{kind}", _vector(fields, f"b_{kind}")
    if f"{name}.indptr" in fields:
        data, indices, indptr = (fields[f"{name}.{part}"] for part in ("data", "indices", "indptr"))
        A = sp.csr_array((_numbers(data, name), indices, indptr), shape=(len(indptr) - 1, n))
        A.check_format(full_check=True)
    elif (A := _numbers(fields.get(name, []), name)).size == 0:
        A = np.zeros((0, n))
    if A.shape != (len(b), n):
        raise unreadable(
            f"{name} has shape {A.shape}, but b_{kind} has {len(b)} entries and c has {n}. "
            f"It needs a row for each of b_{kind}, and a column for each of c."
        )
    return A, b


def _bounds(fields: Mapping[str, Any], n: int) -> tuple[Array, Array]:
    bounds = _numbers(fields.get("bounds", (0, None)), "bounds")
    if bounds.shape not in ((2,), (1, 2), (n, 2)):
        raise unreadable(
            f"bounds must be one pair [lower, upper], or {n} of them. null is no bound."
        )
    lower, upper = np.broadcast_to(bounds, (n, 2)).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
