"""Rank 50, beside scikit-learn."""

import numpy as np
from sklearn.utils.extmath import randomized_svd

from benchmarks.harness import Row, timed


def with_spectrum(rows, s, rng):
    U, V = (np.linalg.qr(rng.standard_normal((size, len(s))))[0] for size in (rows, len(s)))
    return (U * s) @ V.T


def rows(bench):
    s = 1 / np.arange(1, 2001)
    A = with_spectrum(20_000, s, np.random.default_rng(0))

    def excess(u, values, vh):
        return np.linalg.norm(A - (u * values) @ vh) / np.linalg.norm(s[50:]) - 1

    ours = bench.job("low_rank", bench.client.upload(A), rank=50)
    peer = timed(lambda: randomized_svd(A, 50, random_state=0))
    our_error, peer_error = excess(ours.value.u, ours.value.s, ours.value.vh), excess(*peer.value)
    note = f"excess error {our_error:.1e}, peer {peer_error:.1e}"
    work = "Rank 50 of 20,000 × 2,000, σᵢ = 1/i"
    yield Row(work, ours, "`randomized_svd`", peer, 4, note, our_error <= peer_error)
