"""Each operation's time and memory at a usual size, and with ten times the rows."""

from functools import partial

import numpy as np

from benchmarks.harness import duration, in_turns

ROWS = 100_000
# The columns of its input, and its parameters.
OPERATIONS = {
    "sketch": (100, {"size": 1000}),
    "low_rank": (100, {"rank": 10}),
    "pca": (100, {"rank": 10, "scale": True}),
    "row_norms": (100, {}),
    "distances": (100, {}),
    "leverage": (100, {}),
    "product": (100, {"size": 1000}),
    "regression": (100, {"target": 0}),
    "lewis_weights": (20, {"p": 1}),
    "sensitivities": (20, {"p": 1}),
    "total_sensitivity": (20, {"p": 1}),
    "max_sensitivity": (20, {"p": 1}),
    "column_regression": (5, {"p": 1}),
    "reduce": (100, {"k": 3, "dimension": 10}),
    "coreset": (20, {"objective": "k_median", "k": 5, "size": 500}),
    "k_median": (20, {"k": 5}),
    "robust_subspace": (20, {"k": 3}),
    "apply": (100, {}),
}


def rows(bench):
    yield ""
    yield f"| Operation | Input | Time | Ten times | Growth | Memory | Ten times |\n{'|---' * 7}|"
    matrices = {
        (n, d): bench.client.upload(points(n, d))
        for n in (ROWS, 10 * ROWS)
        for d in {columns for columns, _ in OPERATIONS.values()}
    }
    for name, (d, params) in OPERATIONS.items():
        runs = [
            (matrices[n, d], params | inputs(bench, name, matrices[n, d]))
            for n in (ROWS, 10 * ROWS)
        ]
        yield line(bench, name, f"{ROWS:,} × {d}", runs)
    runs = [(program(bench, columns), {}) for columns in (10_000, 100_000)]
    yield line(bench, "linear_program", "50 × 10,000", runs)
    yield ""


def points(n, d):
    """Five clusters with heavy tails and a decaying spectrum."""
    rng = np.random.default_rng(0)
    centers = 3 * rng.standard_normal((5, d))
    noise = rng.standard_normal((n, d)) / np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    return (centers[rng.integers(0, 5, n)] + noise) / np.arange(1, d + 1)


def inputs(bench, name, matrix):
    n = matrix.shape[0]
    if name == "apply":
        return {"job": bench.client.low_rank(points(1000, matrix.shape[1]), 10, center=True).job_id}
    if name == "distances":
        return {"pairs": bench.client.upload(np.random.default_rng(0).integers(0, n, (n, 2)))}
    return {"other": matrix} if name == "product" else {}


def program(bench, columns):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((50, columns))
    return bench.client.program(rng.random(columns), A_eq=A, b_eq=A @ rng.random(columns))


def line(bench, name, size, runs):
    memory = [bench.job_megabytes(name, data, **params) for data, params in runs]
    jobs = (partial(bench.client.run, name, data, cache=False, **params) for data, params in runs)
    small, large = (timing.seconds for timing in in_turns(*jobs, repeats=3))
    times = f"{duration(small)} | {duration(large)} | {large / small:.1f}×"
    return f"| `{name}` | {size} | {times} | {memory[0]:.0f} MB | {memory[1]:.0f} MB |"
