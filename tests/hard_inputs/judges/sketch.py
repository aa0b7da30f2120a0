"""`sketch` and `product`, against the R that the same seed gives on an identity matrix."""

from dataclasses import replace

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs.hard_matrices import DENSE, HardMatrix, afflict, gaussian

KINDS = ("sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams", "srht", "uniform")


def judge_sketch(case, findings):
    A = case.matrix(case.shape(long=(300, 4), wide=(9, 30)), complex_too=True, oracle_too=True)
    side = "columns" if A.shape[0] < A.shape[1] and case.pick(True, False) else "rows"
    vectors = A.entries if side == "rows" else A.entries.T
    options = {"kind": case.method(*KINDS), "size": len(vectors) * 2 // 3}
    guarantee = case.pick("subspace", "subspace", "jl", "product", "coordinate")
    found = case.run(A, **options, side=side, guarantee=guarantee, check=not A.form.oracle)
    R = _operator(case, len(vectors), options)
    # A Hadamard transform adds every entry of a column, as the dense kinds do.
    rounding = 30 * A.eps * (np.abs(R) @ np.abs(exact.widened(vectors)))
    sketch = found.sketch if side == "rows" else found.sketch.T
    findings.near("sketch", sketch, R @ exact.widened(vectors), rounding)
    if found.distortion is None:
        return
    if not found.distortion_is_exact:
        findings.doubts.append("the distortion is not exact")
    truth = _distortion(R, vectors, guarantee)
    allowed = (1e-3 + 30 * A.eps * A.offset) * (1 + truth)
    findings.near("distortion", found.distortion, truth, allowed, proved=found.distortion_is_exact)


def judge_product(case, findings):
    A = case.matrix(case.shape(long=(300, 4)), complex_too=True)
    n, form = A.shape[0], replace(A.form, sparse=False)
    B = afflict(case.rng, gaussian(case.rng, (n, 3), form), case.pick("plain", case.trouble), form)
    options = {"kind": case.method(*KINDS), "size": n * 2 // 3}
    found = case.run(A, other=B, **options)
    R, left, right = _operator(case, n, options), exact.widened(A.entries), exact.widened(B.entries)
    rounding = 30 * A.eps * (np.abs(R) @ np.abs(left)).T @ (np.abs(R) @ np.abs(right))
    findings.near("product", found.product, (R @ left).conj().T @ (R @ right), rounding)
    error = exact.lengths((found.product - left.conj().T @ right).ravel())
    allowed = 1e-3 * error + exact.lengths(rounding.ravel())
    findings.near("error_estimate", found.error_estimate, error, allowed)
    findings.usually("product: error_bound", error <= found.error_bound, misses=0.01)


def _operator(case, dimension, options):
    return case.ask("sketch", HardMatrix(np.eye(dimension), DENSE), **options).sketch


def _distortion(R, vectors, guarantee):
    if guarantee == "subspace":
        Q = exact.basis(exact.as_real(vectors))
        image = np.kron(np.eye(len(Q) // len(vectors)), R) @ Q
        return np.abs(np.linalg.eigvalsh(image.T @ image) - 1).max()
    V = exact.widened(vectors[:, vectors.any(axis=0)])
    V = V / (exact.lengths(V.ravel()) if guarantee == "product" else exact.lengths(V.T))
    errors = np.abs((R @ V).conj().T @ (R @ V) - V.conj().T @ V)
    measures = {"jl": errors.diagonal().max(), "coordinate": errors.max()}
    return measures.get(guarantee, exact.lengths(errors.ravel()))
