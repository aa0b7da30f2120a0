"""Leverage beside a Cholesky factor or a QR, and Sobczyk and Luisier's experiment on row norms."""

from functools import partial

import numpy as np
import scipy.linalg

from benchmarks.harness import Row, in_turns
from sketchd_algorithms.row_geometry import row_norms
from tests.matrices import conditioned, power_law
from tests.oracles import oracle_of

METHODS = ("jl", "adaptive", "krylov", "auto")


def rows(bench):
    yield from leverage_rows(bench)
    yield "\nError of the squared row norms of U·diag(i⁻ᶜ)·Uᵀ, n = 2,000, from 400 products:\n"
    yield f"| c | {' | '.join(METHODS)} | jl over adaptive |\n" + "|---" * 6 + "|"
    for c in (0.5, 1, 1.5, 2):
        errors = norm_errors(power_law(2000, c))
        cells = " | ".join(f"{error:.1e}" for error in errors)
        yield f"| {c} | {cells} | {errors[0] / errors[1]:.3g} |"
    yield ""


def blocked_cholesky(A):
    T = np.linalg.inv(np.linalg.cholesky(A.T @ A)).T
    blocks = (A[top : top + 4096] @ T for top in range(0, len(A), 4096))
    return np.concatenate([np.einsum("ij,ij->i", Q, Q) for Q in blocks])


def householder(A):
    return (scipy.linalg.qr(A, mode="economic")[0] ** 2).sum(axis=1)


def leverage_rows(bench):
    """At a condition number of 1e10 the Gram matrix has no Cholesky factor."""
    cases = (10, "blocked Cholesky", blocked_cholesky, 1.5, 5), (1e10, "QR", householder, None, 1)
    for condition, name, function, target, repeats in cases:
        A = conditioned(np.random.default_rng(0), (500_000, 100), condition)
        matrix = bench.client.upload(A)
        job = partial(bench.client.leverage, matrix, cache=False)
        ours, peer = in_turns(job, partial(function, A), repeats=repeats)
        memory = bench.job_megabytes("leverage", matrix)
        difference = abs(ours.value.scores / peer.value - 1).max()
        note = f"scores agree to {difference:.0e}; {memory:.0f} MB"
        work = f"Leverage of 500,000 × 100, condition {condition:g}"
        yield Row(work, ours, name, peer, target, note, memory < A.nbytes / 1e6)


def norm_errors(A):
    """For each method, the median over five seeds."""
    truth = (A**2).sum(axis=1)

    def error(method, seed):
        oracle = oracle_of(A, max_products=400)
        found = row_norms(oracle, method=method, max_products=400, rng=np.random.default_rng(seed))
        return np.linalg.norm(found.squared_norms - truth) / np.linalg.norm(truth)

    return [np.median([error(method, seed) for seed in range(1, 6)]) for method in METHODS]
