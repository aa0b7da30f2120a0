"""Least squares beside SciPy."""

import numpy as np
import scipy.linalg

from benchmarks.harness import Row, timed
from tests.matrices import conditioned


def rows(bench):
    for condition, target in ((10, 5), (1e10, None)):
        yield least_squares_row(bench, condition, target)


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
