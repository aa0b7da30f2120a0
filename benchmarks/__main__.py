"""Run the benchmarks: all of them, or those named on the command line."""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Bench
from tests.stack import Stack

SUITES = (
    "low_rank",
    "low_rank_grid",
    "pca",
    "sketches",
    "row_geometry",
    "regression",
    "lp_regression",
    "sensitivities",
    "reduction",
    "k_median",
    "linear_programs",
    "files",
    "service",
    "transfers",
    "capacity",
    "growth",
    "large",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SUITES):
        sys.exit(f"Unknown benchmarks: {', '.join(unknown)}. Choose from: {', '.join(SUITES)}.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | sketchd | Peer | Ratio | Target | Accuracy and memory |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder, "data"), workers=2) as stack:
        bench = Bench(stack)
        for name in names or SUITES:
            for row in importlib.import_module(f"benchmarks.{name}").rows(bench):
                print(row, flush=True)
            bench.clear()


if __name__ == "__main__":
    main(sys.argv[1:])
