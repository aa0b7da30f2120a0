"""The built-in samples, as the files that a user might have uploaded."""

from functools import cache

import numpy as np

MATRIX_ID, PROGRAM_ID = "mat_sample", "lp_sample"

PROGRAM = b"""\
NAME WORKSHOP
OBJSENSE
 MAX
ROWS
 N profit
 L wood
 L labour
 L finish
COLUMNS
 chairs profit 45 wood 5
 chairs labour 10 finish 2
 tables profit 80 wood 20
 tables labour 15 finish 3
 shelves profit 38 wood 9
 shelves labour 6 finish 4
RHS
 stock wood 400 labour 450
 stock finish 120
BOUNDS
 UP demand chairs 30
ENDATA
"""


@cache
def table() -> bytes:
    """600 made-up readings from three kinds of machine, six of them faulty."""
    rng = np.random.default_rng(2)
    kinds = np.array([[4.0, 0, 0], [0, 4, 1], [-3, -2, 3]])
    state = kinds[rng.choice(3, 600, p=[0.5, 0.35, 0.15])] + 0.7 * rng.standard_normal((600, 3))
    readings = 20 + state @ rng.standard_normal((3, 8)) + 0.3 * rng.standard_normal((600, 8))
    readings[rng.choice(600, 6, replace=False)] += 3 * rng.standard_normal((6, 8))
    lines = [",temperature,pressure,flow,speed,torque,vibration,noise,power"]
    for number, row in enumerate(readings):
        lines.append(f"unit-{number:03}," + ",".join(f"{value:.2f}" for value in row))
    return "\n".join(lines).encode()
