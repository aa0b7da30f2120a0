"""ℓp sensitivities beside one HiGHS program for each row, and the paper's methods beside ours."""

import numpy as np

from benchmarks.harness import Row, timed
from tests.data import DATA
from tests.lp_references import MAXIMA, TOTALS, highs_sensitivities, table


def rows(bench):
    if (DATA / "tables").exists():
        yield certified_row(bench, "wine", "wine")
        yield certified_row(bench, "fires", "forest fires")
        for name, title in (("wine", "wine"), ("fires", "forest fires"), ("slump", "slump")):
            yield from paper_rows(bench, name, title)
    yield from estimate_rows(bench)


def certified_row(bench, name, title):
    A = table(name)
    ours = bench.job("sensitivities", bench.client.upload(A), p=1, method="certified")
    peer = timed(lambda: highs_sensitivities(A), 1)
    lower, upper = ours.value.lower, ours.value.upper
    # HiGHS has a tolerance of its own.
    inside = (lower <= peer.value * (1 + 1e-7)) & (peer.value <= upper * (1 + 1e-7))
    note = f"{inside.sum()} of {len(A)} rows enclosed"
    work = f"ℓ1 sensitivities of {title}, certified to 1%"
    return Row(work, ours, "HiGHS", peer, 10, note, inside.all() and (upper <= 1.01 * lower).all())


def paper_rows(bench, name, title):
    """The paper's methods at p = 1 and their defaults, beside the certified answer."""
    matrix = bench.client.upload(table(name))
    every = bench.job("sensitivities", matrix, p=1, method="certified")
    ours = bench.job("sensitivities", matrix, p=1, method="hashed")
    ratios = ours.value.sensitivities / every.value.sensitivities
    above = np.mean(ours.value.sensitivities >= every.value.lower)
    note = f"median {np.median(ratios):.1f} times the truth; {above:.0%} of rows at or above it"
    work = f"ℓ1 sensitivities of {title}, `hashed`"
    yield Row(work, ours, "`certified`", every, None, note, above >= 0.9)

    ours, truth = bench.job("total_sensitivity", matrix, p=1, method="recursive"), TOTALS[name][1]
    (low, high), solved = ours.value.interval, ours.value.sensitivities_computed
    note = f"{ours.value.total:.2f} ({low:.2f} to {high:.2f}) for {truth:.2f}; {solved} rows solved"
    work = f"ℓ1 total of {title}, `recursive`"
    yield Row(work, ours, "`certified`", every, None, note, low <= truth <= high)

    peer = bench.job("max_sensitivity", matrix, p=1)
    ours = bench.job("max_sensitivity", matrix, p=1, method="embedding")
    (low, high), (truth, row) = ours.value.interval, MAXIMA[name]
    note = f"{low:.3f} to {high:.3f} for {truth:.3f}; row {ours.value.row} for {row}"
    work = f"ℓ1 maximum of {title}, `embedding`"
    # The known maxima have five decimals.
    yield Row(work, ours, "`certified`", peer, None, note, low - 1e-5 <= truth <= high + 1e-5)


def estimate_rows(bench):
    rng = np.random.default_rng(0)
    A = rng.standard_t(2, (200_000, 20))
    matrix, checked = bench.client.upload(A), rng.choice(len(A), 21, replace=False).tolist()
    options = {"p": 1, "method": "estimate"}
    ours = bench.job("sensitivities", matrix, 1, **options)
    peer = timed(lambda: highs_sensitivities(A, checked[:1]), 1)
    truth = bench.client.run("sensitivities", matrix, p=1, method="certified", rows=checked)
    error = np.median(np.abs(ours.value.sensitivities[checked] / truth.sensitivities - 1))
    memory = bench.job_megabytes("sensitivities", matrix, **options)
    note = f"median error {error:.1%}; {memory:.0f} MB"
    work = "ℓ1 sensitivities of all of a heavy-tailed 200,000 × 20, estimated"
    yield Row(work, ours, "HiGHS, one row", peer, 5, note, error < 0.05 and memory < 500)
    tenth = bench.job("sensitivities", bench.client.upload(A[:20_000]), 1, **options)
    growth = ours.seconds / tenth.seconds
    note = f"ten times the rows take {growth:.1f} times as long"
    yield Row("The same on 20,000 × 20", tenth, "all rows", ours, None, note, growth < 13)
