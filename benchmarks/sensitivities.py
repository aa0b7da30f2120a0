"""ℓp sensitivities beside one HiGHS program for each row."""

import numpy as np

from benchmarks.harness import Row, timed
from tests.data import DATA
from tests.lp_references import highs_sensitivities, table


def rows(bench):
    if (DATA / "tables").exists():
        yield certified_row(bench, "wine", "wine")
        yield certified_row(bench, "fires", "forest fires")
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
