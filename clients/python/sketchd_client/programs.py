"""Uploading linear programs."""

import os
from typing import Any

import numpy as np

from sketchd_client.models import Program
from sketchd_client.session import Session
from sketchd_client.uploading import Payload, encode, npz, send


async def upload_program(
    session: Session,
    c: Any,
    fields: dict[str, Any],
    options: dict[str, Any],
    *,
    progress: bool = False,
) -> Program:
    """`c` is the costs, with the other `fields` of the program; or else a file, with none."""
    given = {name: value for name, value in fields.items() if value is not None}
    if not isinstance(c, str | bytes | os.PathLike):
        payload = await session.transport.call(lambda: _from_arrays({"c": c, **given}))
    elif given:
        raise TypeError(f"A program in a file takes no {', '.join(given)}.")
    else:
        payload = encode(c)
    return Program.parse(await send(session, "/v1/programs", payload, options, progress=progress))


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
            array = np.asarray(value, str if name == "names" else None)
            arrays[name] = array.astype(float) if array.dtype == object else array
    return npz(**arrays)
