"""`apply`: hard rows, and a model whose arrays are known and lie near them."""

import numpy as np

from tests.hard_inputs import exact_arithmetic as exact
from tests.hard_inputs.in_process import Model
from tests.hard_inputs.judges.shapes import to_centers, to_span

_EPS = np.finfo(float).eps


def judge_apply(case, findings):
    A = case.matrix(case.shape())
    X, d = exact.widened(A.entries), A.shape[1]
    basis = np.linalg.qr(case.rng.standard_normal((d, 2)))[0]
    rows = A.entries[case.rng.choice(A.ordinary, 2, replace=False)].astype(float)
    kind = case.method("low_rank", "k_median", "robust_subspace")
    if kind == "low_rank":
        found = case.run(A, job=Model(kind, (2, d), {"vh": basis.T.copy(), "mean": rows[0]}))
        # The mean of a column that is mostly zeros may come off after the product.
        late = np.abs(rows[0]) * (A.form.sparse & (A.entries == 0).any(axis=0))
        allowed = 4 * d * _EPS * ((np.abs(X - rows[0]) + late) @ np.abs(basis))
        findings.near("the scores", found.values, (X - rows[0]) @ basis, allowed)
    elif kind == "k_median":
        found = case.run(A, job=Model(kind, (1, d), {"centers": rows}))
        apart = to_centers(A.entries, rows)
        own = apart[np.arange(len(apart)), found.values]
        findings.at_most("the distance to a row's centre", own, (1 + 1e-12) * apart.min(axis=1))
    else:
        found = case.run(A, job=Model(kind, (1, d), {"basis": basis}))
        truth = to_span(A.entries, basis.T)
        findings.near("the distances", found.values, truth, 1e-3 * truth)
