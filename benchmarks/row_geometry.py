"""Leverage beside SciPy's QR, and Sobczyk and Luisier's experiment on row norms."""

import numpy as np
import scipy.linalg

from benchmarks.harness import Row, timed
from sketchd_algorithms.row_geometry import row_norms
from tests.matrices import conditioned, power_law
from tests.oracles import oracle_of

METHODS = ("jl", "adaptive", "krylov", "auto")


def rows(bench):
    for condition, target in ((10, 8), (1e10, None)):
        A = conditioned(np.random.default_rng(0), (500_000, 100), condition)
        yield leverage_row(bench, A, f"Leverage of 500,000 × 100, condition {condition:g}", target)
    yield "\nError of the squared row norms of U·diag(i⁻ᶜ)·Uᵀ, n = 2,000, from 400 products:\n"
    yield f"| c | {' | '.join(METHODS)} | jl over adaptive |\n" + "|---" * 6 + "|"
    for c in (0.5, 1, 1.5, 2):
        errors = norm_errors(power_law(2000, c))
        cells = " | ".join(f"{error:.1e}" for error in errors)
        yield f"| {c} | {cells} | {errors[0] / errors[1]:.3g} |"
    yield ""


def leverage_row(bench, A, work, target):
    matrix = bench.client.upload(A)
    ours = bench.job("leverage", matrix)
    peer = timed(lambda: (scipy.linalg.qr(A, mode="economic")[0] ** 2).sum(axis=1), 3)
    memory = bench.job_megabytes("leverage", matrix)
    note = f"scores agree to {abs(ours.value.scores / peer.value - 1).max():.0e}; {memory:.0f} MB"
    return Row(work, ours, "SciPy's QR", peer, target, note, memory < A.nbytes / 1e6)


def norm_errors(A):
    """For each method, the median over five seeds."""
    truth = (A**2).sum(axis=1)

    def error(method, seed):
        oracle = oracle_of(A, max_products=400)
        found = row_norms(oracle, method=method, max_products=400, rng=np.random.default_rng(seed))
        return np.linalg.norm(found.squared_norms - truth) / np.linalg.norm(truth)

    return [np.median([error(method, seed) for seed in range(1, 6)]) for method in METHODS]
