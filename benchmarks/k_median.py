"""k-median beside scikit-learn's KMeans, and coresets beside uniform samples."""

from functools import partial

import numpy as np
from sklearn.cluster import KMeans

from benchmarks.harness import Row, in_turns, timed
from tests.data import DATA

SEEDS = range(5)


def rows(bench):
    rng = np.random.default_rng(0)
    yield solver_row(bench, rng)
    planted = 10 * rng.standard_normal((5, 20))
    planted[3:] *= 100
    X = np.repeat(planted, [100_000, 60_000, 39_900, 70, 30], axis=0)
    X += rng.standard_normal(X.shape)
    yield coreset_row(bench, "200,000 points with small distant clusters", X, planted, 0.03, rng)
    if (path := DATA / "tables" / "magic04.data").exists():
        X = np.loadtxt(path, delimiter=",", usecols=range(10))
        yield coreset_row(bench, "magic04", X, X[rng.choice(len(X), 5)], 0.04, rng)
    yield from cost_rows(bench, rng)


def solver_row(bench, rng):
    planted = 3 * rng.standard_normal((10, 20))
    X = planted[rng.choice(10, 1_000_000, p=rng.dirichlet(np.ones(10)))]
    X += rng.standard_t(3, X.shape)
    matrix = bench.client.upload(X)
    ours, peer = in_turns(
        lambda: bench.client.run("k_median", matrix, cache=False, k=10),
        lambda: KMeans(10, n_init=1, random_state=0).fit(X),
    )
    excess = excess_cost(X, ours.value, peer.value)
    work = "k-median on 1,000,000 × 20, k = 10"
    return Row(work, ours, "KMeans", peer, 1, f"cost {excess:+.3%}", excess <= 0)


def cost_rows(bench, rng, n=30_000):
    """The sum of distances beside that of KMeans' centres, on data of several kinds."""
    planted = (3 * rng.standard_normal((10, 20)))[rng.choice(10, n, p=rng.dirichlet(np.ones(10)))]
    kinds = {
        "blobs": planted + rng.standard_normal((n, 20)),
        "blobs with heavy tails": planted + rng.standard_t(2, (n, 20)),
        "a uniform square": rng.random((n, 2)),
        "a uniform cube in 10 dimensions": rng.random((n, 10)),
        "a Gaussian in 200 dimensions": rng.standard_normal((n // 5, 200)),
    }
    for name, X in kinds.items():
        matrix = bench.client.upload(X)
        for k in (2, 10, 100):
            ours = bench.job("k_median", matrix, repeats=1, k=k)
            peer = timed(partial(KMeans(k, n_init=1, random_state=0).fit, X), 1)
            excess = excess_cost(X, ours.value, peer.value)
            work = f"k-median on {len(X):,} points of {name}, k = {k}"
            yield Row(work, ours, "KMeans", peer, None, f"cost {excess:+.3%}", excess <= 0)


def excess_cost(X, ours, peer):
    cost, other = (distances(X, C).min(axis=1).sum() for C in (ours.centers, peer.cluster_centers_))
    return cost / other - 1


def coreset_row(bench, name, X, start, limit, rng):
    """The worst cost error over seeds and shapes, none of which comes from the service."""
    D = np.array([distances(X, centers).min(axis=1) for centers in shapes(X, start, rng)])
    matrix = bench.client.upload(X)

    def error(indices, weights):
        return np.abs(D[:, indices] @ weights / D.sum(axis=1) - 1).max()

    options = {"objective": "k_median", "k": 5, "size": 500}
    runs = [bench.job("coreset", matrix, repeats=1, seed=seed, **options) for seed in SEEDS]
    ours = max(error(run.value.indices, run.value.weights) for run in runs)
    even = np.full(500, len(X) / 500)
    uniform = max(error(rng.choice(len(X), 500, replace=False), even) for _ in SEEDS)
    verdict = f"under {limit:.0%}, {'met' if ours < limit else 'MISSED'}"
    note = f"reported distortion at most {max(run.value.distortion for run in runs):.1%}"
    cells = (f"k-median coreset of 500 from {name}", f"error {ours:.1%}", f"uniform {uniform:.1%}")
    return f"| {' | '.join(cells)} | | {verdict} | {note} |"


def shapes(X, centers, rng):
    """Near-optimal centres, those with one removed or all moved, and random rows."""
    for _ in range(10):
        D = distances(X, centers)
        pulls = (D.min(axis=1, keepdims=True) == D) / np.maximum(D, 0.01 * D.min(axis=1).mean())
        centers = pulls.T @ X / pulls.sum(axis=0)[:, None]
    spread = distances(X, centers).min(axis=1).mean() / np.sqrt(X.shape[1])
    yield centers
    yield from (np.delete(centers, j, axis=0) for j in range(len(centers)))
    yield from (centers + s * spread * rng.standard_normal(centers.shape) for s in (0.5, 1, 2, 4))
    yield from (X[rng.choice(len(X), len(centers))] for _ in range(15))


def distances(X, centers):
    squares = (X**2).sum(axis=1)[:, None] - 2 * X @ centers.T + (centers**2).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0))
