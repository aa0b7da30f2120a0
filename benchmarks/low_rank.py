"""Rank 50 through HTTP, beside scikit-learn and SciPy in process.

Excess error is the Frobenius error over the least possible, less 1. At *equal error*, every method,
ours too, runs at the loosest of its settings whose measured excess is at most `BAR`. The search for
that setting is not timed. The fastest peer and ours are then timed in turns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import svds
from sklearn.utils.extmath import randomized_svd

from benchmarks.harness import Row, in_turns, timed

RANK = 50
# What our default `accuracy` promises, and about what scikit-learn's default gets on the dense one.
BAR = 1e-4


@dataclass(frozen=True)
class Setting:
    """One method with its parameters. `run` returns u, s and vh."""

    name: str
    run: Callable


class Pair(NamedTuple):
    """A row to be timed. With no `bar`, our error must be at most the peer's."""

    work: str
    ours: Setting
    peer: Setting
    target: float | None
    bar: float | None = BAR


def with_spectrum(rows, s, rng):
    U, V = (_orthonormal(rng.standard_normal((size, len(s)))) for size in (rows, len(s)))
    return (U * s) @ V.T


def _orthonormal(G):
    if len(G) < 2 * G.shape[1]:
        return np.linalg.qr(G)[0]
    # A tall Gaussian matrix is well conditioned, so the cheaper Cholesky QR is as accurate.
    return G @ np.linalg.inv(np.linalg.cholesky(G.T @ G)).T


def excess_error(A, best_values):
    """The excess error of any factors of A, whose leading singular values are given."""
    entries = A.data if sp.issparse(A) else A
    total = np.vdot(entries, entries)

    def excess(factors):
        u, s, vh = factors
        left = u * s
        squared = total - 2 * np.vdot(left, A @ vh.T) + np.vdot(left.T @ left, vh @ vh.T)
        return math.sqrt(squared / (total - best_values @ best_values)) - 1

    return excess


def our_ladder(client, A):
    """Our settings from the loosest to the default. Each job downloads its factors."""
    matrix = client.upload(A)

    def run(accuracy):
        result = client.run("low_rank", matrix, cache=False, rank=RANK, accuracy=accuracy)
        return result.u, result.s, result.vh

    return [Setting(f"`accuracy` {a:g}", partial(run, a)) for a in (1e-1, 1e-2, 1e-3, 1e-4)]


def sklearn_ladder(A, oversamples, least_steps):
    run = partial(randomized_svd, A, RANK, n_oversamples=oversamples, random_state=0)
    name = f"`randomized_svd` ({oversamples} oversamples, {{}} iterations)"
    return [Setting(name.format(n), partial(run, n_iter=n)) for n in range(least_steps, 12)]


def svds_ladder(A, solver):
    run = partial(svds, A, RANK, solver=solver, rng=0)
    return [Setting(f"{solver.upper()} (tol {t:g})", partial(run, tol=t)) for t in (1, 0.3, 0.01)]


def fastest(ladders, excess):
    """The fastest setting that meets the bar. A ladder is left once it is slower than that."""
    best, least = None, math.inf
    for ladder in ladders:
        for setting in ladder:
            trial = timed(setting.run, 1)
            if trial.seconds >= least:
                break
            if excess(trial.value) <= BAR:
                best, least = setting, trial.seconds
                break
    return best


def compare(excess, *pairs, repeats):
    """A row for each pair. All the settings are timed in the same turns."""
    settings = list(dict.fromkeys(s for pair in pairs for s in (pair.ours, pair.peer)))
    timings = in_turns(*(setting.run for setting in settings), repeats=repeats)
    timing = dict(zip(settings, timings, strict=True))
    for work, ours, peer, target, bar in pairs:
        our_error, peer_error = excess(timing[ours].value), excess(timing[peer].value)
        note = f"excess error {our_error:.1e} at {ours.name}, peer {peer_error:.1e}"
        holds = our_error <= (bar or peer_error)
        yield Row(work, timing[ours], peer.name, timing[peer], target, note, holds)


def dense_rows(client):
    s = 1 / np.arange(1, 2001)
    A = with_spectrum(20_000, s, np.random.default_rng(0))
    excess, ladder = excess_error(A, s[:RANK]), our_ladder(client, A)
    ours = fastest([ladder], excess)
    default = Setting("`randomized_svd`", partial(randomized_svd, A, RANK, random_state=0))
    peer = fastest(
        [sklearn_ladder(A, 10, 5), svds_ladder(A, "propack"), svds_ladder(A, "arpack")], excess
    )
    tuned = fastest([sklearn_ladder(A, 30, 2), sklearn_ladder(A, 50, 1)], excess)
    work = "Rank 50 of 20,000 × 2,000, σᵢ = 1/i"
    yield from compare(
        excess,
        Pair(f"{work}, defaults", ladder[-1], default, 4, bar=None),
        Pair(f"{work}, equal error", ours, peer, 6),
        Pair(f"{work}, equal error, peer's oversampling tuned too", ours, tuned, 6),
        repeats=5,
    )


def sparse_rows(client):
    rng = np.random.default_rng(0)
    shape = (200_000, 50_000)
    A = sp.random_array(shape, density=5e-4, format="csr", rng=rng, data_sampler=rng.normal)
    # With columns of equal weight the spectrum is flat, and every subspace is nearly the best.
    A.data /= np.sqrt(1 + rng.permutation(shape[1]))[A.indices]
    excess = excess_error(A, svds(A, RANK, solver="propack", rng=0, return_singular_vectors=False))
    ladder = our_ladder(client, A)
    peer = fastest(
        [svds_ladder(A, "propack"), svds_ladder(A, "arpack"), sklearn_ladder(A, 10, 1)], excess
    )
    work = "Rank 50 of a sparse 200,000 × 50,000, 5 million entries"
    yield from compare(
        excess,
        Pair(f"{work}, equal error", fastest([ladder], excess), peer, 2),
        Pair(f"{work}, our default", ladder[-1], peer, None),
        repeats=3,
    )


def rows(bench):
    yield from dense_rows(bench.client)
    yield from sparse_rows(bench.client)
