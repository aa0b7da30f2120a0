"""MPS, fixed or free, with the meaning that HiGHS gives it."""

from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.parsed import unreadable
from sketchd_api.readers.programs.mps_syntax import rewrite
from sketchd_api.readers.programs.parsed import ParsedProgram
from sketchd_api.readers.scratch import sibling


def read_mps(path: Path) -> ParsedProgram:
    with sibling(path, ".mps") as clean, sibling(path, ".log") as log:
        original = rewrite(path, clean)
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("small_matrix_value", 1e-12)
        status = highs.readModel(str(clean))
        lines = log.read_text(errors="replace").replace(str(clean), "the file").splitlines()
    notes = [
        " ".join(original.get(word.strip('"'), word) for word in line.split()[1:])[:200]
        for line in lines
        if line.startswith(("WARNING", "ERROR"))
    ]
    if status == highspy.HighsStatus.kError:
        raise unreadable(f"Not a valid MPS file: {'; '.join(notes[:3])}")
    lp = highs.getLp()
    stored = lp.a_matrix_
    return ParsedProgram(
        A=sp.csc_array((stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_)),
        c=np.array(lp.col_cost_, float),
        row_lower=np.array(lp.row_lower_, float),
        row_upper=np.array(lp.row_upper_, float),
        lower=np.array(lp.col_lower_, float),
        upper=np.array(lp.col_upper_, float),
        offset=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        integers=sum(kind != highspy.HighsVarType.kContinuous for kind in lp.integrality_),
        format="mps",
        names=[original[name] for name in lp.col_names_],
        row_names=[original[name] for name in lp.row_names_],
        warnings=notes[:10],
    )
