# Generated from the operations' specs by `make sdk`. Do not edit.
"""Which arguments of a call are uploaded, and as what."""

import numpy as np

# The operations whose input is a linear program.
PROGRAM_OPERATIONS = ("linear_program",)
# The parameters that may name a matrix, and the types that mean something else for each.
MATRIX_PARAMS: dict[str, tuple[type, ...]] = {
    "prior": (),
    "weights": (str, int, np.integer),
    "pairs": (list, tuple),
    "other": (),
    "target": (str, int, np.integer),
}
