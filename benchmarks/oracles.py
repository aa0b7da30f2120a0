"""The experiments of Rathnashyam, Boullé and Townsend, with adjoint products counted.

    python -m benchmarks.oracles [--out sketchd-out] [--seeds 3]

Plots error against products, and prints the error over the best possible at rank 60, from 120
products. Each figure is a median over the seeds. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
from matplotlib.figure import Figure

from sketchd_algorithms.low_rank import low_rank
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.threads import single_threaded_blas
from tests.data import DATA
from tests.oracles import inverse_operator, oracle_of, with_spectrum

RANKS = (5, 10, 20, 30, 40, 50, 60)
COLOURS = {
    "randomized": "#8c8c8c",
    "generalized": "#009e73",
    "adaptive_covariance": "#e69f00",
    "adaptive": "#d55e00",
    "auto": "#0072b2",
}
# Each public file, whether it is inverted, and the reference figure of `adaptive`.
PUBLIC = (("saylr1", False, 1.53), ("poisson2D", True, 1.10), ("DK01R", True, 1.13))
HEADLINE = ("Equation 4", "σᵢ = 0.9ⁱ", "Inverse of poisson2D")


@dataclass(frozen=True)
class Experiment:
    """`reference` is what a plain NumPy version of `adaptive` reaches, where that is known."""

    name: str
    matrix: np.ndarray
    prior: np.ndarray
    reference: float | None = None


def greens_function(size):
    """Of −u″ on [0, 1] with zero ends: the paper's prior for differential operators."""
    x = np.arange(1, size + 1) / (size + 1)
    return np.minimum.outer(x, x) - np.outer(x, x)


def experiments():
    yield Experiment("Equation 4", inverse_operator(), greens_function(250), 1.24)
    i = np.arange(1.0, 501)
    kernel = np.exp(-0.01 * np.subtract.outer(i, i) ** 2)
    for name, s, reference in (
        ("σᵢ = i⁻¹", 1 / i, None),
        ("σᵢ = i⁻²", i**-2, 1.27),
        ("σᵢ = i⁻³", i**-3, None),
        ("σᵢ = 0.99ⁱ", 0.99**i, None),
        ("σᵢ = 0.95ⁱ", 0.95**i, None),
        ("σᵢ = 0.9ⁱ", 0.9**i, 1.53),
    ):
        yield Experiment(name, with_spectrum(s), kernel, reference)
    for name, inverted, reference in PUBLIC:
        path = DATA / "matrices" / f"{name}.mtx"
        if not path.exists():
            print(f"Skipping {name}: {path.name} is not beside this checkout.", file=sys.stderr)
            continue
        A = scipy.io.mmread(path).toarray()
        title, A = (f"Inverse of {name}", np.linalg.inv(A)) if inverted else (name, A)
        yield Experiment(title, A, greens_function(len(A)), reference)


def error(A, result):
    return np.linalg.norm(A - (result.u * result.s) @ result.vh) / np.linalg.norm(A)


def best_errors(A, ranks):
    s = np.linalg.svd(A, compute_uv=False)
    return np.array([np.linalg.norm(s[rank:]) / np.linalg.norm(s) for rank in ranks])


def curves(experiment, seeds):
    """The relative error of each method at each rank k from 2k products, and the best."""
    A, found = experiment.matrix, {"best": best_errors(experiment.matrix, RANKS)}

    def run(method, rank, seed):
        prior = StoredMatrix.of(experiment.prior) if method == "generalized" else None
        options = {"rank": rank, "max_products": 2 * rank, "error_probes": 0, "prior": prior}
        rng = np.random.default_rng(seed)
        return error(A, low_rank(oracle_of(A), method=method, rng=rng, **options))

    for method in COLOURS:
        errors = [[run(method, rank, seed) for rank in RANKS] for seed in range(seeds)]
        found[method] = np.median(errors, axis=0)
    return found


def plot(results, path):
    rows = -(-len(results) // 3)
    figure = Figure(figsize=(10, 2.9 * rows + 0.4), layout="constrained")
    products = 2 * np.array(RANKS)
    for index, (name, found) in enumerate(results.items()):
        axes = figure.add_subplot(rows, 3, index + 1, title=name, xlabel="Products")
        for method, colour in COLOURS.items():
            axes.semilogy(products, found[method], color=colour, label=method)
        axes.semilogy(products, found["best"], "k:", label="best at that rank")
        axes.set_ylabel("" if index % 3 else "Relative error")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.legends[0].set_frame_on(False)
    figure.savefig(path, dpi=110)


def table_row(experiment, found):
    """Print the row, and say whether its targets hold."""
    ratios = {method: found[method][-1] / found["best"][-1] for method in COLOURS}
    reference = experiment.reference
    met = ratios["auto"] <= 1.03 * min(ratios.values())
    met = met and (reference is None or abs(ratios["adaptive"] / reference - 1) <= 0.1)
    cells = [f"{ratio:.2f}" for ratio in ratios.values()]
    cells += [f"{reference:.2f}" if reference else "", "met" if met else "MISSED"]
    print(f"| {experiment.name} | {' | '.join(cells)} |", flush=True)
    return met


def rank_ten(seeds=40):
    """Rank 10 of equation 4 within 0.1% of the best error, in at most 32 products."""
    A, met = inverse_operator(), True
    best = best_errors(A, [10])[0]
    print("\n| Equation 4, rank 10 | Products, probes aside | Worst excess error | Targets |")
    print("|---" * 4 + "|")
    for symmetric in (False, True):
        for options in ({"max_products": 32, "error_probes": 0}, {"accuracy": 1e-3}):
            counts, excess = [], []
            for seed in range(seeds):
                oracle = oracle_of(A, symmetric=symmetric)
                result = low_rank(oracle, rank=10, rng=np.random.default_rng(seed), **options)
                counts.append(oracle.products.total - result.error_probes)
                excess.append(error(A, result) / best - 1)
            held = np.count_nonzero((np.array(counts) <= 32) & (np.array(excess) <= 1e-3))
            name = ", ".join(f"{key}={value}" for key, value in options.items())
            print(
                f"| {'symmetric' if symmetric else 'plain'}, {name} | {min(counts)} to "
                f"{max(counts)} | {max(excess):.1e} | met for {held} of {seeds} seeds |"
            )
            met = met and held == seeds
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("sketchd-out"))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    print(f"| Matrix | {' | '.join(COLOURS)} | adaptive, reference | Targets |")
    print("|---" * (len(COLOURS) + 3) + "|")
    results, met = {}, []
    for experiment in experiments():
        results[experiment.name] = curves(experiment, options.seeds)
        met.append(table_row(experiment, results[experiment.name]))
    met.append(rank_ten())
    plot(results, options.out / "all-products.png")
    headline = {name: results[name] for name in HEADLINE if name in results}
    plot(headline, options.out / "products.png")
    return 0 if all(met) else 1


if __name__ == "__main__":
    with single_threaded_blas():
        sys.exit(main())
