"""`regression` and `column_regression`, by what a better fit could remove from exact residuals."""

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs.hard_matrices import gaussian
from tests.hard_inputs.lp_optima import best_fit, norm

# Rounding the coefficients moves a row's residual by this share of its terms.
_ROUNDING = 16 * np.finfo(float).eps
# An ℓ1 fit sees only the sign of a residual this many times the typical one.
_OUTLYING = 30
_EPSILON = 0.1
# The accuracy of the references.
_SLACK = 1e-6


def judge_regression(case, findings):
    method, p = case.method(*((m, p) for p in (1, 2, 1.5, 3) for m in ("precise", "sketch")))
    table = case.matrix(case.shape(long=(2500, 4)), _linear, complex_too=p == 2)
    A, b, intercept = table.entries[:, :-1], table.entries[:, -1], case.pick(True, True, False)
    options = {"p": p, "method": method, "intercept": intercept}
    if case.pick(True, False):
        found = case.run(table, target=-1, **options)
    else:
        found = case.run(table.holding(A), target=table.holding(b[:, None]), **options)
    A, x = np.c_[np.ones(len(A)), A] if intercept else A, found.coefficients
    eps = _ROUNDING * np.finfo(x.dtype).eps / np.finfo(float).eps
    rounding = eps * (np.abs(exact.widened(A)) @ np.abs(x) + np.abs(b))
    # Where the fit is exact, what is left is measured against the target.
    floor = _SLACK * np.median(np.abs(b.real - np.median(b.real)))
    if copies := np.iscomplexobj(A):
        A, x, b = exact.as_real(A), np.r_[x.real, x.imag], np.r_[b.real, b.imag]
        rounding = np.tile(rounding, 2)
    Q, r = exact.basis(A), exact.residual(A, x, b)
    rank = Q.shape[1] // (1 + copies)
    findings.near("rank", found.rank, rank, 0)
    if found.rank == rank:
        findings.dismiss("least norm")
    allowed = _SLACK * norm(r, p) + norm(rounding + floor, p)
    findings.near("residual_norm", found.residual_norm, norm(r, p), allowed)

    r = np.where(np.abs(r) <= rounding + floor, 0, r)
    if not r.any():
        return
    typical = np.median(np.abs(r[r != 0]))
    blur = _SLACK + np.median(rounding) / typical
    seen = np.clip(r, -_OUTLYING * typical, _OUTLYING * typical) if p == 1 else r
    better = best_fit(Q, seen, p)
    gain = norm(seen, p) - norm(seen - better, p)
    if found.gap_is_bound:
        findings.at_most("the true gap", gain / norm(r, p), found.gap + blur, proved=True)
    share = gain / norm(seen, p)
    if method == "precise":
        findings.at_most("the share that a better fit removes", share, 1e-5 + blur)
        if p > 1:
            moved = np.median(np.abs(better)) / typical
            findings.at_most("a typical row's distance from the best fit", moved, 0.01 + blur)
        return
    findings.at_most("the share that a better fit removes", share, 3 * _EPSILON + blur)
    findings.usually("regression: epsilon", share <= _EPSILON + blur, misses=0.01)
    # An estimate from two samples is rough, but it is not thirty times too low.
    held = gain / norm(r, p) <= 30 * found.gap + 1e-3 + blur
    findings.usually("regression: the estimated gap", held, misses=0.05)


def judge_column_regression(case, findings):
    A, p = case.matrix(case.shape(long=(600, 4)), _linear), case.method(2, 1, 1.5, 3)
    found = case.run(A, p=p)
    findings.near("rank", found.rank, exact.basis(A.entries).shape[1], 0)
    for j in {0, A.shape[1] - 1, int(np.abs(A.entries).max(axis=0).argmax())}:
        others, column = np.delete(A.entries, j, axis=1), A.entries[:, j]
        r = exact.off_span(column[None], others.T)[0]
        truth = norm(r - best_fit(exact.basis(others), r, p), p) ** p
        cost = exact.WIDE(found.costs[j])
        floor = (1e-9 * exact.WIDE(np.abs(column).min(where=column != 0, initial=A.spread))) ** p
        allowed = (found.gap + _SLACK + A.blur) * max(cost, truth) + floor
        # A gap of 1 claims nothing.
        findings.near(f"costs[{j}]", cost, truth, allowed, proved=True)
        findings.near(f"costs[{j}]", cost, truth, (1e-3 + A.blur) * truth + floor)


def _linear(rng, shape, form):
    """The last column is a combination of the others, with noise."""
    table = gaussian(rng, shape, form)
    table[:, -1] = table[:, :-1] @ rng.uniform(-1, 1, shape[1] - 1) + 0.5 * table[:, -1] + 1
    return table
