"""`row_norms`, `distances` and `leverage`. Each row is judged by its own size."""

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs.hard_matrices import gaussian

METHODS = ("auto", "exact", "adaptive", "krylov", "jl")
# Two standard errors hold 95% of the time with many probes, and the manual says less with few.
_TWO_ERRORS_MISS = 0.1
# No chance takes an estimate this many standard errors away.
_FAR = 15
# Enough copies of a long matrix to make several blocks.
_COPIES = 40


def judge_row_norms(case, findings):
    A, options = _matrix_and_method(case)
    if case.pick(True, False, False):
        options = {"method": options["method"], "epsilon": 0.5}
    found = case.run(A, **options)
    truth = exact.lengths(A.entries) ** 2
    if "epsilon" in options:
        held = (np.abs(found.squared_norms - truth) <= options["epsilon"] * truth).all()
        findings.usually("row_norms: epsilon", held, misses=0.01)
    _compare(case, "squared_norms", found.squared_norms, found.standard_errors, truth, 1e-5 * truth)
    allowed = _FAR * found.total_standard_error + 1e-5 * truth.sum()
    findings.near("total", found.total, truth.sum(), allowed)


def judge_distances(case, findings):
    A, options = _matrix_and_method(case)
    pairs = np.transpose(np.triu_indices(A.shape[0], 1))
    if A.shape[0] > 100 or case.pick(True, False):
        pairs = pairs[case.rng.choice(len(pairs), 40)]
        pairs[: len(A.hit), 0] = A.hit
        options["pairs"] = pairs.tolist()
    found = case.run(A, **options)
    rows = exact.widened(A.entries)
    truth = exact.lengths(rows[pairs[:, 0]] - rows[pairs[:, 1]])
    allowed = (1e-5 + A.blur) * truth + 1e-9 * A.spread
    _compare(case, "distances", found.distances, found.standard_errors, truth, allowed)


def judge_leverage(case, findings):
    A = case.matrix(case.shape(), complex_too=True, oracle_too=True)
    copies = _COPIES if A.shape[0] > 1000 and not A.form.oracle else 1
    found = case.run(A.repeated(copies), method=case.method("auto", "exact", "adaptive", "jl"))
    truth, rank = exact.leverage(A.entries)
    truth = np.tile(truth, copies) / copies
    findings.near("rank", found.rank, rank, 0)
    allowed = (1e-5 + A.blur) * truth + 1e-9
    _compare(case, "scores", found.scores, found.standard_errors, truth, allowed)


def _matrix_and_method(case):
    def decaying(rng, shape, form):
        return gaussian(rng, shape, form) / np.arange(1, shape[1] + 1) ** 0.5

    shape = case.shape(tall=(60, 8), wide=(20, 150), long=(300, 130))
    A = case.matrix(shape, decaying, complex_too=True, oracle_too=True)
    method = case.method(*METHODS)
    return A, {"method": method, "max_products": None if method == "exact" else 120}


def _compare(case, name, values, standard_errors, truth, allowed):
    findings, errors = case.findings, exact.widened(standard_errors)
    findings.near(name, values, truth, _FAR * errors + allowed)
    if errors.any():
        i = case.rng.integers(len(truth))
        held = abs(values[i] - truth[i]) <= 2 * errors[i] + allowed[i]
        findings.usually(f"{case.operation}: two standard errors", held, misses=_TWO_ERRORS_MISS)
    if np.median(errors) > np.median(truth):
        findings.give_up("the standard errors are above the values")
