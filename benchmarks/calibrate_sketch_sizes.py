"""Simulate each guarantee at the size that `size_for` chooses, on easy and on hard inputs.

    python benchmarks/calibrate_sketch_sizes.py [--trials 200] [--kind srht] [--guarantee jl]

Each line gives the input that did worst, its failure rate, and the 1 − δ quantile of its
distortion over ε. A formula is safe while that ratio is below 1, and wastes about its inverse
square in size. The exit status is 1 if failures exceed δ by more than chance allows.
"""

import argparse
import sys

import numpy as np
import scipy.sparse as sp
from scipy.stats import binom

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.threads import set_thread_count
from sketchd_algorithms.sketches import GUARANTEES, KINDS, make_sketch, size_for

# Large enough that srht is far from an isometry. Only the rows that have entries cost time.
DIMENSION = 1 << 20
SUPPORT = 256
LARGEST_SKETCH = 2_000_000
# Number of vectors, ε, δ.
SETTINGS = [(1, 0.2, 0.02), (4, 0.5, 0.05), (8, 0.25, 0.1), (32, 0.5, 0.02), (64, 0.8, 0.1)]
# The subspace formulas have the least slack at high rank.
HIGH_RANK = (256, 0.9, 0.1)


def orthonormal_inputs(count):
    """Bases from the most coherent, coordinate vectors, to a random one."""
    spreads = [k for k in (1, 2, 4, 8, 16) if k * count <= SUPPORT]
    inputs = {
        f"{k} equal entries": np.kron(np.eye(SUPPORT // k, count), np.full((k, 1), k**-0.5))
        for k in spreads
    }
    normal = np.random.default_rng(0).standard_normal((SUPPORT, count))
    return inputs | {"random": np.linalg.qr(normal)[0]}


def distortion(Y, guarantee):
    """Of Y = R·Q, for Q with orthonormal columns."""
    E = Y.T @ Y - np.eye(Y.shape[1])
    if guarantee == "subspace":
        return np.abs(np.linalg.eigvalsh(E)).max()
    if guarantee == "product":
        return np.linalg.norm(E) / len(E)
    return np.abs(E.diagonal() if guarantee == "jl" else E).max()


def simulate(kind, guarantee, choice, count, trials):
    """The distortion in each trial, for each input."""
    inputs = orthonormal_inputs(count)
    A = np.hstack(list(inputs.values()))
    A = StoredMatrix.of(A if kind in ("gaussian", "ams") else sp.csr_array(A))
    values = np.empty((len(inputs), trials))
    for seed in range(trials):
        R = make_sketch(
            kind, size=choice.size, nonzeros=choice.nonzeros, dimension=DIMENSION, seed=seed
        )
        values[:, seed] = [distortion(Y, guarantee) for Y in np.hsplit(R.apply(A), len(inputs))]
    return dict(zip(inputs, values, strict=True))


def report(kind, guarantee, count, epsilon, delta, trials):
    """Print one line, and say whether the guarantee held."""
    choice = size_for(
        kind,
        guarantee=guarantee,
        epsilon=epsilon,
        delta=delta,
        rank=count,
        vectors=count,
        dimension=DIMENSION,
    )
    label = f"{kind:13}{guarantee:11}{count:3} ε={epsilon:<5}δ={delta:<5}size {choice.size:<8}"
    if choice.size * count > LARGEST_SKETCH:
        print(label, "too large to simulate")
        return True
    results = simulate(kind, guarantee, choice, count, trials)
    ratios = {name: np.quantile(values, 1 - delta) / epsilon for name, values in results.items()}
    worst = max(ratios, key=ratios.get)
    failures = max(np.count_nonzero(values > epsilon) for values in results.values())
    print(label, f"failed {failures / trials:6.1%}  ratio {ratios[worst]:.2f}  {worst}", flush=True)
    return failures <= binom.isf(1e-4, trials, delta)


def main():
    kinds = [kind for kind in KINDS if kind != "uniform"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--kind", choices=kinds, action="append")
    parser.add_argument("--guarantee", choices=GUARANTEES, action="append")
    options = parser.parse_args()
    set_thread_count(1)
    held = [
        report(kind, guarantee, *setting, options.trials)
        for kind in options.kind or kinds
        for guarantee in options.guarantee or GUARANTEES
        for setting in ([*SETTINGS, HIGH_RANK] if guarantee == "subspace" else SETTINGS)
    ]
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
