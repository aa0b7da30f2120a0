"""`reduce` beside truncated SVD and a random projection, and on a large sparse matrix."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import svds
from scipy.spatial.distance import cdist

from benchmarks.harness import Row, timed

K, DIMENSION = 5, 20
METHODS = ("sparse", "dense")


def rows(bench):
    yield from cauchy_rows(bench)
    yield from sparse_rows(bench)


def cauchy_rows(bench):
    rng = np.random.default_rng(0)
    centers = 10 * rng.standard_normal((K, 1000))
    A = centers[rng.integers(K, size=5000)] + rng.standard_cauchy((5000, 1000))
    sets, subspaces = shapes(A, centers, rng)
    true = costs(A, 0, sets, subspaces)

    def error(B, sets=sets, subspaces=subspaces):
        near = A @ B @ B.T
        reduced = costs(near, np.linalg.norm(A - near, axis=1), sets, subspaces)
        return np.abs(reduced / costs(A, 0, sets, subspaces) - 1).max()

    peer = timed(lambda: svds(A, DIMENSION, random_state=0)[2].T, 3)
    # A random projection maps the shapes along with the points, and keeps no residuals.
    G = rng.standard_normal((1000, DIMENSION)) / np.sqrt(DIMENSION)
    mapped = costs(A @ G, 0, [C @ G for C in sets], [np.linalg.qr(G.T @ S)[0] for S in subspaces])
    others = f"SVD {error(peer.value):.1%}, random projection {np.abs(mapped / true - 1).max():.1%}"
    matrix = bench.client.upload(A)
    for method in METHODS:
        ours = bench.job("reduce", matrix, 3, k=K, dimension=DIMENSION, method=method)
        worst = error(ours.value.basis)
        missed = A[np.argsort(ours.value.residuals)[-K:]]
        aimed = error(ours.value.basis, [missed], [np.linalg.qr(missed.T)[0]])
        note = (
            f"worst cost error {worst:.2%}; {others}; {aimed:.1%} for shapes on the worst-fitted "
            f"rows; reported {ours.value.distortion:.1%}"
        )
        work = f"`reduce` ({method}), clusters with Cauchy noise, 5,000 × 1,000 to {DIMENSION}"
        yield Row(work, ours, "`svds`", peer, None, note, worst < 0.01)


def sparse_rows(bench):
    rng = np.random.default_rng(0)
    A = sp.random_array((200_000, 50_000), density=5e-4, format="csr", random_state=rng)
    matrix = bench.client.upload(A)
    peer = timed(lambda: svds(A, DIMENSION, tol=1e-2, random_state=0), 1)
    for method in METHODS:
        options = {"k": K, "dimension": DIMENSION, "method": method}
        ours = timed(lambda options=options: bench.job_megabytes("reduce", matrix, **options), 1)
        work = f"`reduce` ({method}), sparse 200,000 × 50,000 with 5 million entries"
        yield Row(work, ours, "`svds`", peer, None, f"{ours.value:.0f} MB", ours.value < 1000)


def shapes(A, centers, rng):
    """The planted centres, those less one, those moved, and random rows; and the span of each."""
    sets = [centers, *(np.delete(centers, i, axis=0) for i in range(K))]
    sets += [centers + spread * rng.standard_normal(centers.shape) for spread in (1, 2, 5, 10, 20)]
    sets += [A[rng.choice(len(A), K, replace=False)] for _ in range(10)]
    return sets, [np.linalg.qr(C.T)[0] for C in sets]


def costs(points, offsets, sets, subspaces):
    distances = [cdist(points, C).min(axis=1) for C in sets]
    distances += [np.linalg.norm(points - points @ S @ S.T, axis=1) for S in subspaces]
    return np.hypot(distances, offsets).sum(axis=1)
