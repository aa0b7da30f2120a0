"""`coreset`, on shapes that pass through the huge rows, so that the ordinary rows' cost shows."""

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs.judges.shapes import clusters, to_centers, to_span

METHODS = (
    *(("k_median", "direct"), ("k_median", "reduced"), ("subspace", "reduced")),
    *(("regression", "lewis"), ("regression", "sensitivities")),
)
_K = 4


def judge_coreset(case, findings):
    objective, method = case.method(*METHODS)
    wide = (30, 40) if objective != "regression" else (9, 16)
    A = case.matrix(case.shape(tall=(150, 6), wide=wide, long=(1500, 6)), clusters)
    options = {"p": case.pick(1, 2, 2, 3)} if objective == "regression" else {"k": _K}
    # A regression coreset needs at least as many rows as the rank.
    by_size = case.pick(True, False) and not ("p" in options and A.shape == wide)
    options |= {"size": min(A.shape[0] * 2 // 3, 200)} if by_size else {"epsilon": 0.2}
    found = case.run(A, objective=objective, method=method, **options)
    findings.near("points", found.points, A.entries[found.indices], 0)
    findings.near("the distinct indices", len(set(found.indices)), found.size, 0)
    findings.within("weights", found.weights, 1e-300, np.inf)
    if "epsilon" in options:
        findings.at_most("distortion", found.distortion, options["epsilon"])

    if objective == "regression":
        costs = _regression_costs(case, A, found, options["p"])
    else:
        costs = np.array([_shape_costs(case, A, objective, huge) for huge in ((), A.hit, A.hit)])
    costs = costs[costs.sum(axis=1) > 0]
    error = np.abs(costs[:, found.indices] @ found.weights / costs.sum(axis=1) - 1).max(initial=0)
    if found.distortion_is_bound:
        findings.at_most("the true distortion", error, found.distortion + 1e-6, proved=True)
    findings.at_most("the true distortion", error, 3 * found.distortion + 0.2)
    held = error <= 1.5 * found.distortion + 0.02
    findings.usually(f"coreset: the distortion for {objective}", held, misses=0.05)


def _shape_costs(case, A, objective, huge):
    rows = [*huge, *case.rng.choice(A.ordinary, _K - len(huge), replace=False)]
    if objective == "k_median":
        return to_centers(A.entries, A.entries[rows]).min(axis=1)
    return to_span(A.entries, A.entries[rows])


def _regression_costs(case, A, found, p):
    """Each row's cost along some directions, among them the worst two for p = 2."""
    Q = exact.basis(A.entries)
    kept = Q[found.indices]
    extremes = np.linalg.eigh(kept.T @ (found.weights[:, None] * kept)).eigenvectors.T
    directions = np.r_[extremes, Q[list(A.hit)], case.rng.standard_normal((10, Q.shape[1]))]
    return np.abs(directions @ Q.T) ** p
