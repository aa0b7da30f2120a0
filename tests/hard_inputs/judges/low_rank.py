"""`low_rank`, against singular values that are each accurate to their own size."""

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs.hard_matrices import DENSE, HardMatrix, gaussian

METHODS = (
    *("auto", "krylov", "adaptive", "adaptive_covariance"),
    *("randomized", "generalized", "nystrom"),
)
# Together they are past the sizes at which `auto` iterates and products use our own kernels.
_LONG, _COPIES = (200, 40), 60
# Twice what the default accuracy allows a singular value.
_VALUE_ERROR = 2e-3
# The manual admits that an iteration now and then takes the next value for the last one wanted.
_NEXT_VALUE_MISSES = 0.02


def judge_low_rank(case, findings):
    shape = case.shape(tall=(40, 14), wide=(12, 30), long=_LONG)
    A = case.matrix(shape, _decaying, complex_too=True, oracle_too=True)
    method = case.method(*METHODS)
    options = case.pick({"rank": 2}, {"rank": 3}, {"rank": 4}, {"tolerance": 0.2})
    center = method != "nystrom" and case.pick(True, False)
    if method == "nystrom":
        A = _covariance(A)
    if method.startswith("adaptive"):
        options["oversampling"] = case.pick(None, 5)
    if method == "generalized" or (method.startswith("adaptive") and case.pick(True, False)):
        options["prior"] = HardMatrix(np.diag(0.9 ** np.arange(A.shape[1])), DENSE)
    copies = _COPIES if A.shape == _LONG and not A.form.oracle else 1
    found = case.run(A.repeated(copies), method=method, center=center, **options)

    M = np.tile(exact.centered(A.entries) if center else exact.widened(A.entries), (copies, 1))
    values = np.append(exact.singular_values(A.entries, center=center), 0) * copies**0.5
    k = found.rank
    total, least = exact.lengths(values), exact.lengths(values[k:])
    u, vh = exact.widened(found.u), exact.widened(found.vh)
    error = exact.lengths((M - (u * found.s) @ vh).ravel()) / total
    rounding = 100 * A.eps + A.blur
    findings.near("uᴴu", u.conj().T @ u, np.eye(k), 1e-5)
    findings.near("vh·vhᴴ", vh @ vh.conj().T, np.eye(k), 1e-5)
    if center:
        sizes = np.abs(exact.widened(A.entries)).mean(axis=0)
        allowed = 30 * A.eps * (sizes + A.form.oracle * np.median(sizes))
        findings.near("mean", found.mean, exact.widened(A.entries).mean(axis=0), allowed)
    if found.error_is_exact:
        allowed = 0.01 * error + rounding
        findings.near("relative_error", found.relative_error, error, allowed, proved=True)
    elif found.error_interval:
        low, high = found.error_interval
        held = low - rounding <= error <= high + rounding
        findings.usually("low_rank: error_interval", held, misses=0.05)

    if "tolerance" in options:
        findings.at_most("the true error", error, 0.2 * (1.001 if found.error_is_exact else 1.5))
        return
    # To say `converged` is to vouch for the values, whatever else is said.
    allowed = (_VALUE_ERROR + A.blur) * values[:k] + 1e-6 * values[values > 0].min()
    lowest = np.append(values[: k - 1], values[k]) - allowed
    findings.within("s", found.s, lowest, values[:k] + allowed, proved=found.converged)
    findings.at_most(
        "the true error", error, 1.01 * exact.lengths(values[k - 1 :]) / total + rounding
    )
    held = found.s[-1] >= values[k - 1] - allowed[-1] and error <= 1.001 * least / total + rounding
    findings.usually("low_rank: accuracy", held, misses=_NEXT_VALUE_MISSES)


def _decaying(rng, shape, form):
    return gaussian(rng, shape, form) * rng.permutation(0.8 ** np.arange(shape[1]))


def _covariance(A):
    """A positive semidefinite matrix whose entries are about as far apart as A's."""
    X = A.entries / np.sqrt(np.maximum(np.abs(A.entries), 1) * len(A.entries))
    K = X.conj().T @ X
    return A.holding(K / 2 + K.conj().T / 2)
