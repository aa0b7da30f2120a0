"""Lewis weights and sensitivities. They depend only on the span of the columns, which is exact."""

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs.lp_optima import lewis_weights, sensitivity_bounds

NORMS = (1, 1, 1.5, 2, 3)
# The accuracy of the references: relative, and for a row that is all but zero.
_SLACK, _FLOOR = 1e-7, 1e-12
_ROWS_CHECKED = 50


def judge_lewis_weights(case, findings):
    A, p = case.matrix(case.shape()), case.method(*NORMS)
    found, Q = case.run(A, p=p), exact.basis(A.entries)
    truth = lewis_weights(Q, p)
    findings.near("rank", found.rank, Q.shape[1], 0)
    findings.near("weights", found.weights, truth, (1e-4 + A.blur) * truth + 1e-8)


def judge_sensitivities(case, findings):
    method, p = case.method("certified", "estimate", "hashed", "auto"), case.pick(*NORMS)
    A = case.matrix(case.shape(long=(2500 if method in ("estimate", "hashed") else 200, 4)))
    options = {"repeats": case.pick(1, 3), "alpha": case.pick(3, 10)} if method == "hashed" else {}
    found, Q = case.run(A, p=p, method=method, **options), exact.basis(A.entries)
    rows = _telling_rows(case, Q)
    low, high = _bounds(Q, p, rows)
    values = found.sensitivities[rows]
    findings.near("rank", found.rank, Q.shape[1], 0)
    if found.lower is not None:
        findings.at_most("lower", found.lower[rows], high, proved=True)
        findings.within("upper", found.upper[rows], low, np.inf, proved=True)
    if found.method == "certified":
        findings.within("sensitivities", values, 0.98 * low - 1e-8, 1.02 * high + 1e-8)
    elif found.method == "hashed":
        if np.median(found.sensitivities) > 0.99:
            findings.dismiss("Most estimates are 1")
        i = case.rng.integers(len(rows))
        findings.usually("hashed: an overestimate", values[i] >= 0.99 * low[i], misses=1 / 16)
        findings.at_most(
            "the share of rows underestimated", np.mean(values < 0.9 * low - 1e-8), 0.3
        )
    else:
        findings.within("sensitivities", values, low / 2 - 1e-8, 2 * high + 1e-8)
        errors = np.maximum(low - values, values - high) / high
        held = np.median(errors) <= 3 * (found.checked_error or 0) + 0.01
        findings.usually("estimate: checked_error", held, misses=0.05)


def judge_total_sensitivity(case, findings):
    method = case.method("lewis", "recursive")
    A, p = case.matrix(case.shape(long=(400, 3))), case.pick(*NORMS) if method == "lewis" else 1
    found, Q = case.run(A, p=p, method=method, gamma=0.2), exact.basis(A.entries)
    low, high = (bounds.sum() for bounds in _bounds(Q, p, np.arange(len(Q))))
    findings.near("rank", found.rank, Q.shape[1], 0)
    findings.within("total", found.total, 0.6 * low, 1.4 * high)
    held = found.interval[0] <= high and low <= found.interval[1]
    if found.confidence == 1:
        _holds(findings, found.interval, low, high, proved=True)
    else:
        findings.usually(
            f"total_sensitivity: {method}", held, misses=round(1 - found.confidence, 3)
        )


def judge_max_sensitivity(case, findings):
    A, p = case.matrix(case.shape()), case.pick(*NORMS)
    method = case.method("certified", "embedding")
    found, Q = case.run(A, p=p, method=method), exact.basis(A.entries)
    low, high = _bounds(Q, p, np.append(_telling_rows(case, Q), found.row))
    _holds(findings, found.interval, low.max(), high.max(), proved=found.method == "certified")
    if method == "certified":
        findings.within("maximum", found.maximum, 0.98 * low.max(), 1.02 * high.max())
        findings.within("the sensitivity of row", high[-1], 0.98 * low.max(), np.inf)


def _telling_rows(case, Q):
    """Those of highest leverage, and as many others."""
    order = np.argsort(-(Q**2).sum(axis=1))
    half = _ROWS_CHECKED // 2
    return np.sort(np.r_[order[:half], case.rng.permutation(order[half:])[:half]])


def _bounds(Q, p, rows):
    low, high = sensitivity_bounds(Q, p, rows)
    return low * (1 - _SLACK) - _FLOOR, high * (1 + _SLACK) + _FLOOR


def _holds(findings, interval, low, high, *, proved):
    findings.at_most("the interval's bottom", interval[0], high, proved=proved)
    findings.within("the interval's top", interval[1], low, np.inf, proved=proved)
