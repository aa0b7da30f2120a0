"""`k_median`, `robust_subspace` and `reduce`.

The best shape is not known. So the ordinary rows should cost what they do beside a mild outlier or
offset, and all that is reported should be true of the shape that is returned.
"""

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact

SHAPES = {"tall": (60, 8), "wide": (16, 24), "long": (1500, 8)}
# Two local searches may end in different places: now and then by this much, and never by twice.
_ANOTHER_OPTIMUM, _ANOTHER_OPTIMUM_MISSES = 1.15, 0.05


def clusters(rng, shape, form):
    n, d = shape
    return 3 * rng.standard_normal((3, d))[np.arange(n) % 3] + 0.5 * rng.standard_normal(shape)


def to_centers(points, centers):
    """The distance from each point to each centre."""
    return exact.lengths(exact.widened(points)[:, None] - centers)


def to_span(points, spanning):
    return exact.lengths(exact.off_span(points, spanning))


def judge_k_median(case, findings):
    A, k = case.matrix(case.shape(**SHAPES), clusters), case.method(1, 3, 5)
    found = case.run(A, k=k)
    apart = to_centers(A.entries, found.centers)
    nearest, rounding = apart.min(axis=1), _rounding(A, found.centers.dtype, offset_only=True)
    findings.near("cost", found.cost, nearest.sum(), 1e-5 * nearest.sum() + rounding.sum())
    labelled = apart[np.arange(len(apart)), found.labels]
    findings.at_most("the distance to a row's own centre", labelled, 1.001 * nearest + rounding)
    farthest = to_centers(A.entries, A.entries[[nearest.argmax()]])
    swapped = [np.c_[np.delete(apart, j, axis=1), farthest].min(axis=1).sum() for j in range(k)]
    findings.at_most("cost, beside one swap", nearest.sum(), 1.5 * min(swapped) + rounding.sum())

    def distances(result, twin):
        return to_centers(twin.entries, result.centers).min(axis=1)

    _as_beside_mild(case, A, nearest, case.mild_twin(A, distances, k=k), rounding)


def judge_robust_subspace(case, findings):
    A, k = case.matrix(case.shape(**SHAPES), clusters), case.method(2, 3, 4)
    found = case.run(A, k=k)
    truth, rounding = _check_basis(findings, A, found.basis, found.distances)
    findings.near("cost", found.cost, truth.sum(), 1e-3 * truth.sum() + rounding.sum())
    mild = case.mild_twin(A, lambda result, _: result.distances, k=k)
    _as_beside_mild(case, A, truth, mild, rounding)


def judge_reduce(case, findings):
    A = case.matrix(case.shape(tall=(80, 24), wide=(20, 40), long=(600, 24)), clusters)
    options = {"k": 2, "method": case.method("auto", "sparse", "dense"), "dimension": 6}
    found = case.run(A, **options)
    truth, rounding = _check_basis(findings, A, found.basis, found.residuals)
    coordinates = exact.widened(A.entries) @ found.basis
    allowed = 30 * A.eps * (np.abs(exact.widened(A.entries)) @ np.abs(found.basis))
    findings.near("coordinates", found.coordinates, coordinates, allowed + rounding[:, None])
    svd = np.linalg.svd(A.entries / np.abs(A.entries).max(), full_matrices=False).Vh[:6]
    most = 1.001 * to_span(A.entries, svd).sum() + rounding.sum()
    findings.at_most("Σ residuals, beside the SVD's", truth.sum(), most)
    mild = case.mild_twin(A, lambda result, _: result.residuals, **options)
    _as_beside_mild(case, A, truth, mild, rounding)

    # The manual's formula, for two rows as centres. Their own distances are left out.
    centers, rows = np.split(case.rng.permutation(A.ordinary), [2])
    X, v = found.coordinates, exact.widened(found.residuals)
    inside = np.hypot(to_centers(X[rows], X[centers]), v[centers]).min(axis=1)
    cost = to_centers(A.entries[rows], A.entries[centers]).min(axis=1).sum()
    allowed = (3 * found.distortion + 0.1) * cost + rounding[rows].sum()
    findings.near("the cost of two centres", np.hypot(inside, v[rows]).sum(), cost, allowed)


def _rounding(A, dtype, *, offset_only=False):
    """How far rounding a shape can move it from each row.

    A centre or a basis can hold a constant column exactly, so that earns no allowance.
    """
    sizes = exact.lengths(A.entries[:, np.ptp(A.entries, axis=0) > 0])
    constant = np.abs(A.mild[0, np.ptp(A.entries, axis=0) == 0]).sum()
    if offset_only:
        sizes = np.full(len(sizes), np.median(sizes))
    return 8 * np.finfo(dtype).eps * (sizes + constant)


def _check_basis(findings, A, basis, distances):
    findings.near("basisᵀbasis", basis.T @ basis, np.eye(basis.shape[1]), 1e-5)
    truth, rounding = to_span(A.entries, basis.T), _rounding(A, basis.dtype)
    findings.near("the distance from the basis", distances, truth, 1e-3 * truth + rounding)
    return truth, rounding


def _as_beside_mild(case, A, distances, mild, rounding):
    cost, expected, slack = (values[A.ordinary].sum() for values in (distances, mild, rounding))
    case.findings.at_most("the ordinary rows' cost", cost, 2 * expected + slack)
    held = cost <= _ANOTHER_OPTIMUM * expected + slack
    claim = f"{case.operation}: as beside a mild value"
    case.findings.usually(claim, held, misses=_ANOTHER_OPTIMUM_MISSES)
