import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.operators import StoredMatrix, summaries
from sketchd_algorithms.regression.from_summary import least_squares_from_summary
from tests.matrices import conditioned


@pytest.mark.parametrize("condition", [1, 1e2, 1e3])
@pytest.mark.parametrize("noise", [1, 1e-4])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, np.float32])
def test_a_fit_agrees_with_lapack(rng, monkeypatch, condition, noise, intercept, form):
    monkeypatch.setattr(summaries, "precise_is_cheap", lambda *_: form is not np.float32)
    X = 50 * conditioned(rng, (2500, 8), condition) + intercept * 3
    table = form(np.column_stack([X, X @ rng.standard_normal(8) + noise * rng.normal(size=2500)]))
    A = table.toarray() if sp.issparse(table) else table.astype(float)
    design = np.column_stack([np.ones(2500), A[:, :8]])[:, 1 - intercept :]
    x, squares = np.linalg.lstsq(design, A[:, 8:])[:2]
    for M, target in ((table, 8), (table[:, :8], A[:, [8, 8]])):
        fit = least_squares_from_summary(StoredMatrix.of(M), target, intercept=intercept)
        assert np.linalg.norm(fit.coefficients[:, :1] - x) <= 1e-9 * np.linalg.norm(x)
        assert fit.residual_norms[0] ** 2 == pytest.approx(squares[0], rel=1e-7)
        assert fit.gap < 1e-12


@pytest.mark.parametrize("fault", ["dependent", "huge row", "timestamp", "offset target", "exact"])
def test_what_needs_more_digits_is_left_to_the_careful_solver(rng, fault):
    A = rng.standard_normal((3000, 8))
    if fault == "huge row":
        A[5] = 1e20
    elif fault in ("timestamp", "offset target"):
        A[:, int(fault == "timestamp")] += 1.7e12
    else:
        A[:, int(fault == "dependent")] = A[:, 2] / 3 + A[:, 3]
    assert least_squares_from_summary(StoredMatrix.of(A), 0, intercept=True) is None
