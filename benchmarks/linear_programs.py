"""Linear programs: dense ones beside CVXOPT, and the Netlib set beside HiGHS."""

import statistics
import timeit
from functools import partial

import cvxopt
import cvxopt.solvers
import numpy as np

from benchmarks.harness import Row, Timing, duration, in_turns
from tests.data import DATA
from tests.programs import highs_answer, optima, read_mps, standard_program

# The short side, the long side, whether the program is posed tall, and the target.
DENSE = (
    (100, 20_000, False, 2),
    (300, 5_000, False, None),
    (20, 100_000, False, None),
    (100, 20_000, True, None),
)
CVXOPT_OPTIONS = {"show_progress": False, "reltol": 1e-8, "abstol": 1e-8, "feastol": 1e-8}
# On a Netlib program, `auto` is allowed this multiple of HiGHS's time, and these seconds more.
FACTOR, ALLOWANCE = 1.5, 0.02
# The most rows or columns on which `sketched` is run.
SKETCHED_SIZE = 120


def rows(bench):
    yield from (dense_row(bench, *case) for case in DENSE)
    if optima():
        yield from netlib_lines(bench)


def dense_row(bench, short, long, tall, target):
    """CVXOPT always gets the tall form, the dual of the wide one, on which it is fastest."""
    p = standard_program(np.random.default_rng(0), short, long)
    c, A, b = -p.row_lower, np.ascontiguousarray(p.A.T), p.c
    if tall:
        uploaded = bench.client.program(c, A_ub=A, b_ub=b, bounds=(None, None))
    else:
        uploaded = bench.client.program(p.c, A_eq=p.A, b_eq=p.row_lower)
    ours, peer = in_turns(
        partial(bench.client.run, "linear_program", uploaded, cache=False),
        partial(cvxopt.solvers.lp, *map(cvxopt.matrix, (c, A, b)), options=CVXOPT_OPTIONS),
        repeats=3,
    )
    difference = abs(ours.value.objective / peer.value["primal objective"] - (1 if tall else -1))
    work = "Dense linear program, {:,} × {:,}".format(*(A if tall else p.A).shape)
    note = f"optima agree to {difference:.0e}"
    return Row(work, ours, "CVXOPT", peer, target, note, difference < 1e-6)


def netlib_lines(bench):
    names = ("`auto`", "`classical`", "`sketched`", "HiGHS")
    yield f"\n| Netlib program | Rows × columns | {' | '.join(names)} | Target |"
    yield "|---|--:|--:|--:|--:|--:|---|"
    table, met = [], 0
    for optimum in optima().values():
        table.append(timings := netlib_timings(bench, optimum))
        over = timings[0].seconds - FACTOR * timings[-1].seconds - ALLOWANCE
        met += over <= 0
        cells = " | ".join(checked(timing, optimum) if timing else "" for timing in timings)
        verdict = "met" if over <= 0 else f"MISSED by {duration(over)}"
        yield f"| {optimum.name} | {optimum.rows:,} × {optimum.columns:,} | {cells} | {verdict} |"
    columns = [[t.seconds for t in column if t] for column in zip(*table, strict=True)]
    for name, summary in (("Least", min), ("Median", statistics.median), ("Most", max)):
        yield f"| {name} | | {' | '.join(duration(summary(column)) for column in columns)} | |"
    yield f"\n`auto` meets the target on {met} of {len(table)}."


def netlib_timings(bench, optimum):
    """Those of `auto`, `classical`, `sketched` if it is run, and the faster of HiGHS's solvers."""
    path = DATA / "lp" / f"{optimum.name}.mps"
    job = partial(bench.client.run, "linear_program", bench.client.program(path), cache=False)
    small = max(optimum.rows, optimum.columns) <= SKETCHED_SIZE and optimum.objective
    peers = (partial(highs_answer, read_mps(path), solver=name) for name in ("simplex", "ipm"))
    return (
        back_to_back(job, 5),
        back_to_back(partial(job, method="classical"), 1),
        back_to_back(partial(job, method="sketched"), 1) if small else None,
        min((back_to_back(peer, 3) for peer in peers), key=lambda timing: timing.seconds),
    )


def back_to_back(call, repeats):
    """The median time, with no pauses: these programs are too small to wake BLAS's threads."""
    values = []
    times = timeit.repeat(lambda: values.append(call()), repeat=repeats, number=1)
    return Timing(statistics.median(times), values[-1])


def checked(timing, optimum):
    """The time, marked when the answer is not the published one."""
    right = timing.value.outcome == optimum.outcome and (
        optimum.objective is None or abs(timing.value.objective / optimum.objective - 1) < 1e-6
    )
    return duration(timing.seconds) + ("" if right else ", MISSED")
