"""`pca`, against the singular values of the repeated and scaled rows."""

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs.hard_matrices import DENSE, HardMatrix, gaussian

# Twice what the default accuracy allows a variance.
_VARIANCE_ERROR = 4e-3


def judge_pca(case, findings):
    A = case.matrix(case.shape(tall=(40, 10), wide=(10, 24), long=(300, 6)), _decaying)
    options = case.pick({"rank": 2}, {"rank": 4}, {"variance": 0.8})
    scale, weighted = case.method((False, False), (True, False), (False, True), (True, True))
    counts = case.rng.integers(0, 4, A.shape[0]) if weighted else np.ones(A.shape[0], int)
    if weighted:
        options["weights"] = HardMatrix(counts[:, None].astype(float), DENSE)
    found = case.run(A, scale=scale, scores=case.pick(True, True, False), **options)

    rows = A.entries.repeat(counts, axis=0)
    root = (len(rows) - 1) ** 0.5
    spread = exact.lengths(exact.centered(rows).T) / root
    if not spread.all():
        findings.dismiss("Some columns are constant")
    divisors = np.where(spread > 0, spread, 1) if scale else np.ones(len(spread))
    if scale:
        findings.near("scale", found.scale, divisors, 1e-6 * divisors, proved=True)
    mean, sizes = exact.widened(rows).mean(axis=0), np.abs(exact.widened(rows)).mean(axis=0)
    findings.near("mean", found.mean, mean, 30 * A.eps * sizes, proved=True)

    # Subtracting a typical row first keeps the digits that dividing would round away.
    typical = np.sort(rows, axis=0)[len(rows) // 2]
    shifted = ((exact.widened(rows) - typical) / divisors).astype(float)
    variances = (exact.singular_values(shifted, center=True) / root) ** 2
    k, total, V = found.rank, variances.sum(), exact.widened(found.components)
    allowed = (_VARIANCE_ERROR + A.blur) * variances[:k]
    findings.near("components·componentsᵀ", V @ V.T, np.eye(k), 1e-5)
    findings.near(
        "explained_variance",
        found.explained_variance,
        variances[:k],
        allowed,
        proved=found.converged,
    )
    shares = found.explained_variance_ratio
    findings.near("the ratios", shares, variances[:k] / total, allowed / total + 1e-300)
    error = (variances[k:].sum() / total) ** 0.5
    findings.near("relative_error", found.relative_error, error, 0.01 * error + 100 * A.eps)
    if "variance" in options:
        findings.at_most("what is left", error**2, 0.2001)
        findings.at_most("what one less explains", variances[: k - 1].sum() / total, 0.8001)
    if found.scores is not None:
        middle = (exact.widened(rows) - typical).mean(axis=0)
        Z = (exact.widened(A.entries) - typical - middle) / divisors
        rounding = 100 * A.eps * (exact.lengths(Z)[:, None] + total**0.5)
        findings.near("scores", found.scores, Z @ V.T, rounding)


def _decaying(rng, shape, form):
    return gaussian(rng, shape, form) * rng.permutation(0.8 ** np.arange(shape[1]))
