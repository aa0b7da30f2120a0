"""Least squares beside SciPy, and ℓ1 regression beside HiGHS."""

from functools import partial

import numpy as np
import scipy.linalg
from scipy.optimize import linprog

from benchmarks.harness import Row, timed
from tests.data import DATA
from tests.matrices import conditioned


def rows(bench):
    for condition, target in ((10, 5), (1e10, None)):
        yield least_squares_row(bench, condition, target)
    if (path := DATA / "tables" / "magic04.data").exists():
        yield l1_row(bench, np.loadtxt(path, delimiter=",", usecols=range(10)))


def l1_row(bench, table):
    """HiGHS gets the dual program, which it solves far faster, and the better of its solvers."""
    A, b = np.column_stack([np.ones(len(table)), table[:, 1:]]), table[:, 0]
    program = {"c": -b, "A_eq": A.T, "b_eq": np.zeros(A.shape[1]), "bounds": (-1, 1)}
    peers = [
        timed(partial(linprog, **program, method=name), 3) for name in ("highs-ds", "highs-ipm")
    ]
    peer = min(peers, key=lambda timing: timing.seconds)
    ours = bench.job("regression", bench.client.upload(table), target=0, p=1, intercept=True)
    difference = abs(ours.value.residual_norm / -peer.value.fun - 1)
    note = f"optima agree to {difference:.0e}"
    return Row(
        "ℓ1 regression on magic04, 19,020 × 10", ours, "HiGHS", peer, 1, note, difference < 1e-6
    )


def least_squares_row(bench, condition, target):
    rng = np.random.default_rng(0)
    A = conditioned(rng, (500_000, 100), condition)
    b = A @ rng.standard_normal(100) + 1e-6 * rng.standard_normal(len(A))
    matrix, rhs = bench.client.upload(A), bench.client.upload(b)
    ours = bench.job("regression", matrix, target=rhs)
    peer = timed(lambda: scipy.linalg.lstsq(A, b)[0], 3)
    memory = bench.job_megabytes("regression", matrix, target=rhs)
    excess = (
        np.linalg.norm(A @ ours.value.coefficients - b) / np.linalg.norm(A @ peer.value - b) - 1
    )
    note = f"residuals agree to {abs(excess):.0e}; {memory:.0f} MB"
    work = f"Least squares on 500,000 × 100, condition {condition:g}"
    return Row(work, ours, "`lstsq`", peer, target, note, memory < A.nbytes / 1e6)
