"""Linear programs beside HiGHS: a dense wide one, and the Netlib set."""

from functools import partial

import numpy as np

from benchmarks.harness import Row, duration, timed
from tests.data import DATA
from tests.programs import highs_answer, optima, read_mps, standard_program

SKETCHED_ROWS, SKETCHED_COLUMNS = 200, 400


def rows(bench):
    yield dense_row(bench)
    if optima():
        yield "\n| Netlib program | Rows | Columns | `classical` | `sketched` | HiGHS |"
        yield "|---|--:|--:|--:|--:|--:|"
        yield from (netlib_line(bench, optimum) for optimum in optima().values())


def dense_row(bench):
    program = standard_program(np.random.default_rng(0), 100, 20_000)
    uploaded = bench.client.program(program.c, A_eq=program.A, b_eq=program.row_lower)
    ours, peer = bench.job("linear_program", uploaded), best_of_highs(program, 1)
    difference = abs(ours.value.objective / peer.value.objective - 1)
    note = f"optima agree to {difference:.0e}"
    work = "Dense linear program, 100 × 20,000"
    return Row(work, ours, "HiGHS", peer, 8, note, difference < 1e-6)


def netlib_line(bench, optimum):
    path = DATA / "lp" / f"{optimum.name}.mps"
    job = partial(bench.job, "linear_program", bench.client.program(path))
    small = optimum.rows <= SKETCHED_ROWS and optimum.columns <= SKETCHED_COLUMNS
    cells = (
        optimum.name if optimum.outcome == "optimal" else f"{optimum.name} ({optimum.outcome})",
        f"{optimum.rows:,}",
        f"{optimum.columns:,}",
        checked(job(3, method="classical"), optimum),
        checked(job(1, method="sketched"), optimum) if small and optimum.objective else "",
        checked(best_of_highs(read_mps(path), 1), optimum),
    )
    return f"| {' | '.join(cells)} |"


def best_of_highs(program, repeats):
    calls = (partial(highs_answer, program, solver=name) for name in ("simplex", "ipm"))
    return min((timed(call, repeats) for call in calls), key=lambda timing: timing.seconds)


def checked(timing, optimum):
    """The time, marked when the answer is not the published one."""
    right = timing.value.outcome == optimum.outcome and (
        optimum.objective is None or abs(timing.value.objective / optimum.objective - 1) < 1e-6
    )
    return duration(timing.seconds) + ("" if right else ", MISSED")
