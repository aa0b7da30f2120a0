"""ℓ1 and quantile regression beside pinball-qr, whose solvers are those of R's quantreg."""

from functools import partial

import numpy as np
from pinball.linear.solvers import get_solver

from benchmarks.harness import Row, in_turns, timed
from tests.data import DATA

SHAPES = ((300_000, 10), (1_000_000, 20))


def rows(bench):
    for shape in SHAPES:
        for tails in ("Gaussian", "Student's t with 2 degrees"):
            work = f"ℓ1 regression, {shape[0]:,} × {shape[1]}, {tails}"
            yield l1_row(bench, work, linear_table(shape, tails), ["pfn"])
    work = f"quantile 0.9 regression, {SHAPES[0][0]:,} × {SHAPES[0][1]}, Gaussian"
    yield l1_row(bench, work, linear_table(SHAPES[0], "Gaussian"), ["pfn"], quantile=0.9)
    if (path := DATA / "tables" / "magic04.data").exists():
        table = np.loadtxt(path, delimiter=",", usecols=range(10))
        yield l1_row(bench, "ℓ1 regression on magic04, 19,020 × 10", table, ["pfn", "fnb"])


def linear_table(shape, tails):
    """A target, then the columns that explain it with an intercept."""
    rng = np.random.default_rng(0)
    table = rng.standard_normal(shape) if tails == "Gaussian" else rng.standard_t(2, shape)
    table[:, 0] += 1 + table[:, 1:] @ rng.standard_normal(shape[1] - 1)
    return table


def l1_row(bench, work, table, solvers, quantile=0.5):
    """The peer is handed its design matrix ready made, and the fastest of its `solvers` counts."""
    A, b = np.column_stack([np.ones(len(table)), table[:, 1:]]), table[:, 0].copy()
    matrix = bench.client.upload(table)
    params = {"target": 0, "quantile": quantile, "intercept": True}
    job = partial(bench.client.run, "regression", matrix, **params, cache=False)
    timed(job, 1)
    solves = [partial(get_solver(name).solve, A, b, quantile) for name in solvers]
    ours, *peers = in_turns(job, *solves)
    name, peer = min(zip(solvers, peers, strict=True), key=lambda pair: pair[1].seconds)
    residuals = [b - A @ fit.value.coefficients for fit in (ours, peer)]
    costs = [np.maximum(quantile * r, (quantile - 1) * r).sum() for r in residuals]
    difference = abs(costs[0] / costs[1] - 1)
    note = f"optima agree to {difference:.0e}; {bench.megabytes(job):.0f} MB"
    bench.client.delete(matrix)
    return Row(work, ours, f"pinball-qr `{name}`", peer, 1, note, difference < 1e-9)
