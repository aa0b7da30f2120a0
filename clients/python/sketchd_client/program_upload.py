"""Uploading linear programs."""

import os
from typing import Any

import numpy as np

from sketchd_client.models import Program
from sketchd_client.session import Session
from sketchd_client.uploading import Payload, encode, npz, pass_on_warnings, reference_to, send


async def as_program_id(
    session: Session, c: Any, fields: dict[str, Any], *, relax: bool = False, progress: bool = False
) -> str:
    """The id of the program, uploaded if need be."""
    if reference := reference_to(c):
        _refuse_fields(fields, "A stored program")
        return reference
    program = await upload_program(session, c, fields, {"relax": relax}, progress=progress)
    return pass_on_warnings(program).id


async def upload_program(
    session: Session,
    c: Any,
    fields: dict[str, Any],
    options: dict[str, Any],
    *,
    progress: bool = False,
) -> Program:
    """`c` is the costs, with the other `fields` of the program; or else a file, with none."""
    if isinstance(c, str | bytes | os.PathLike):
        _refuse_fields(fields, "A program in a file")
        payload = encode(c)
    else:
        given = {name: value for name, value in fields.items() if value is not None}
        payload = await session.transport.call(lambda: _from_arrays({"c": c, **given}))
    return Program.parse(await send(session, "/v1/programs", payload, options, progress=progress))


def _refuse_fields(fields: dict[str, Any], program: str) -> None:
    if given := [name for name, value in fields.items() if value is not None]:
        raise TypeError(f"{program} takes no {', '.join(given)}.")


def _from_arrays(fields: dict[str, Any]) -> Payload:
    arrays: dict[str, Any] = {}
    for name, value in fields.items():
        if hasattr(value, "tocsr"):
            csr = value.tocsr()
            if csr.shape[1] != np.size(fields["c"]):
                raise ValueError(
                    f"{name} has {csr.shape[1]} columns, and c has {np.size(fields['c'])}."
                )
            arrays |= {
                f"{name}.{part}": getattr(csr, part) for part in ("data", "indices", "indptr")
            }
        elif hasattr(value, "lb"):  # SciPy's Bounds
            arrays[name] = np.column_stack(np.broadcast_arrays(value.lb, value.ub))
        else:
            array = np.asarray(value, str if name in ("names", "row_names") else None)
            arrays[name] = array.astype(float) if array.dtype == object else array
    return npz(**arrays)
