"""Least squares beside the normal equations, or LAPACK where those have too few digits."""

from itertools import count

import numpy as np
import scipy.linalg

from benchmarks.harness import Row, in_turns, timed
from tests.matrices import conditioned


def rows(bench):
    rng = np.random.default_rng(0)
    yield from plain_rows(bench, rng, (500_000, 100), 1.5, 4)
    yield from plain_rows(bench, rng, (50_000, 800), None, None)
    yield ill_conditioned_row(bench, rng)


def normal_equations(A, b):
    return scipy.linalg.solve(A.T @ A, A.T @ b, assume_a="pos")


def plain_rows(bench, rng, shape, target, second_target):
    A = rng.standard_normal(shape) @ conditioned(rng, (shape[1], shape[1]), 10)
    b = A @ rng.standard_normal(shape[1]) + rng.standard_normal(len(A))
    client, columns = bench.client, count()
    table = client.upload(np.column_stack([A, b]))
    ours, peer = in_turns(
        lambda: client.regression(table, -1, cache=False), lambda: normal_equations(A, b)
    )
    difference = np.abs(ours.value.coefficients - peer.value).max()
    memory = bench.job_megabytes("regression", table, target=-1)
    note = f"coefficients agree to {difference:.0e}; {memory:.0f} MB"
    work = f"Least squares on {shape[0]:,} × {shape[1]}"
    yield Row(work, ours, "normal equations", peer, target, note, difference < 1e-8)
    second = timed(lambda: client.regression(table, next(columns)))
    yield Row("The same for another target column", second, "normal equations", peer, second_target)


def ill_conditioned_row(bench, rng):
    A = conditioned(rng, (500_000, 100), 1e10)
    b = A @ rng.standard_normal(100) + 1e-6 * rng.standard_normal(len(A))
    ours = bench.job("regression", bench.client.upload(A), 3, target=bench.client.upload(b))
    peer = timed(lambda: scipy.linalg.lstsq(A, b)[0], 1)
    mine, theirs = (np.linalg.norm(A @ x - b) for x in (ours.value.coefficients, peer.value))
    note = f"residuals agree to {abs(mine / theirs - 1):.0e}"
    return Row("Least squares on 500,000 × 100, condition 1e10", ours, "`lstsq`", peer, None, note)
