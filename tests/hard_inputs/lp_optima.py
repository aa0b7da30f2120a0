"""ℓp problems on an exact orthonormal basis Q, where plain double precision is enough."""

import numpy as np
from scipy.optimize import linprog

# Reweighting at least halves the logarithm of its error in a step, for p from 1.5 to 3.
_STEPS = 50


def norm(values, p):
    return (np.abs(values) ** p).sum(axis=-1) ** (1 / p)


def _reweighted(weights, residuals, p):
    """Above p = 2 the plain update overshoots, so it is averaged with the last."""
    sizes = np.abs(residuals)
    wanted = np.maximum(sizes / sizes.max(axis=-1, keepdims=True), 1e-10) ** (p - 2)
    return np.sqrt(weights * wanted) if p > 2 else wanted


def best_fit(Q, r, p):
    """The vector in the span of Q that is nearest to r."""
    if not (scale := np.abs(r).max()) or not Q.size:
        return np.zeros_like(r)
    r, weights = (r / scale).astype(float), np.ones(len(r))
    if p == 1:
        # HiGHS's tolerances are absolute.
        dual = linprog(-1e4 * r, A_eq=Q.T, b_eq=np.zeros(Q.shape[1]), bounds=(-1, 1))
        return -scale * (Q @ dual.eqlin.marginals) / 1e4
    for _ in range(1 if p == 2 else _STEPS):
        fit = Q @ np.linalg.solve(Q.T @ (weights[:, None] * Q), Q.T @ (weights * r))
        if np.array_equal(fit, r):
            break
        weights = _reweighted(weights, r - fit, p)
    return scale * fit


def lewis_weights(Q, p):
    weights, nonzero = np.zeros(len(Q)), (Q**2).sum(axis=1) > 1e-200
    Q, w = Q[nonzero], np.ones(nonzero.sum())
    for _ in range(_STEPS):
        gram = Q.T @ (w[:, None] ** (1 - 2 / p) * Q)
        w = np.maximum((Q * np.linalg.solve(gram, Q.T).T).sum(axis=1) ** (p / 2), 1e-300)
    weights[nonzero] = w
    return weights


def sensitivity_bounds(Q, p, rows):
    """Lower and upper bounds for these rows. Any x gives the one, and any y with Qᵀy = a the other.

    They meet, except at p = 1, where they come within a few percent.
    """
    (n, d), sizes = Q.shape, np.linalg.norm(Q[rows], axis=1)
    a = np.where(sizes[:, None] > 1e-100, Q[rows], 1.0)
    a /= np.linalg.norm(a, axis=1, keepdims=True)
    outer = (Q[:, :, None] * Q[:, None, :]).reshape(n, d * d)
    weights, lower, upper = np.ones((len(a), n)), 0.0, np.inf
    for _ in range(1 if p == 2 else _STEPS):
        x = np.linalg.solve((weights @ outer).reshape(-1, d, d), a[:, :, None])[:, :, 0]
        image = x @ Q.T
        y = weights * image
        y += (a - y @ Q) @ Q.T
        lower = np.maximum(lower, np.abs((a * x).sum(axis=1)) / norm(image, p))
        upper = np.minimum(upper, np.abs(y).max(axis=1) if p == 1 else norm(y, p / (p - 1)))
        weights = _reweighted(weights, image, p)
    return (sizes * lower) ** p, np.minimum((sizes * upper) ** p, 1)
