from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import brentq, linprog

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression import lp_regression, sampled_regression
from sketchd_algorithms.regression.residuals import residuals


def precise(A, b, p):
    return lp_regression(StoredMatrix.of(A), b[:, None], p, rng=np.random.default_rng(0))


def sketch(A, b, p):
    rng = np.random.default_rng(0)
    return sampled_regression(StoredMatrix.of(A), b[:, None], p, epsilon=0.1, rng=rng)


def line(rng, n=200):
    """Multiples of a quarter, to which 1.7e15 can be added exactly."""
    A = np.column_stack([np.ones(n), np.round(rng.normal(0, 40, (n, 2))) / 4])
    return A, np.round(4 * (A @ [3, 2, -1] + rng.normal(0, 5, n))) / 4


def highs(A, b):
    return -linprog(-b, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=(-1, 1)).eqlin.marginals


@pytest.mark.parametrize("fit", [precise, sketch])
@pytest.mark.parametrize("fill", [1e20, -9.96921e36, 1e300, -1.7e308])
def test_an_exact_line_is_found_beside_a_fill_value(fit, fill):
    A = np.column_stack([np.ones(9), np.arange(9)])
    b = A @ [3, 2]
    b[2] = fill
    found = fit(A, b, 1)
    np.testing.assert_allclose(found.coefficients[:, 0], [3, 2], atol=1e-9)
    assert found.residual_norms[0] == pytest.approx(abs(fill))
    assert found.gap < 1e-8


@pytest.mark.parametrize("count", [1, 40])
@pytest.mark.parametrize("fill", [1e36, 1e300])
def test_an_l1_fit_ignores_how_far_out_an_outlier_lies(rng, count, fill):
    A, b = line(rng)
    b += rng.random(len(b))  # Breaks ties.
    signs = rng.choice([-1, 1], count)
    reference = highs(A, np.append(1e4 * signs, b[count:]))
    b[:count] = fill * signs * rng.uniform(0.01, 1, count)
    found = precise(sp.csr_array(A.astype(np.float32)), b, 1)
    np.testing.assert_allclose(found.coefficients[:, 0], reference, atol=1e-5)
    assert (found.gap < 1e-7, found.gap_is_bound, found.warnings) == (True, True, [])


def test_a_sampled_l1_fit_and_its_gap_ignore_it_too(rng):
    A, b = line(rng, 3000)
    near, far = (sketch(A, np.append([fill, -fill], b[2:]), 1) for fill in (1e8, 1e300))
    np.testing.assert_allclose(far.coefficients, near.coefficients, atol=1e-7)
    assert far.gap == pytest.approx(near.gap, rel=1e-4)
    assert 1e-6 < far.gap < 0.1


@pytest.mark.parametrize("p", [1.001, 1.02, 1.1, 1.5, 1.9])
@pytest.mark.parametrize("fill", [1e12, -1e36, 1e300])
def test_above_one_an_outlier_pulls_as_hard_as_it_should(rng, p, fill):
    b = np.append(rng.standard_normal(100), fill)

    def slope(t):
        r = b - np.sinh(t)
        return np.sign(r) @ np.abs(r) ** (p - 1)

    found = precise(np.ones((101, 1)), b, p)
    least = np.sinh(brentq(slope, -700, 700, xtol=1e-12))
    assert found.coefficients[0, 0] == pytest.approx(least, rel=1e-4, abs=1e-4)
    assert found.gap < 1e-6


@pytest.mark.parametrize("p", [1, 1.5, 3])
@pytest.mark.parametrize("own_column", [False, True])
def test_an_outlier_that_no_other_row_depends_on_changes_nothing(rng, p, own_column):
    A, b = line(rng)
    b += rng.random(len(b))
    wider = np.block([[A, np.zeros((len(A), 1))], [np.zeros(3), own_column]])
    found = precise(wider, np.append(b, 1e36), p)
    np.testing.assert_allclose(found.coefficients[:3], precise(A, b, p).coefficients, atol=1e-4)
    assert found.coefficients[3, 0] == pytest.approx(1e36 * own_column)


def test_the_gap_shows_when_outliers_hide_the_other_rows(rng):
    A, b = line(rng)
    found = precise(np.vstack([A, A[0], A[0]]), np.append(b, [1e36, -1e36]), 1.9)
    assert found.gap > 0.1
    assert "fill value" in found.warnings[0]


@pytest.mark.parametrize("p", [1, 1.5, 3])
@pytest.mark.parametrize(
    ("shifted", "offset"), [("target", 1.7e9), ("target", 1.7e15), ("column", 1.7e9)]
)
def test_an_offset_moves_only_the_intercept(rng, p, offset, shifted):
    A, b = line(rng)
    A[:, 2] += rng.random(len(b))
    centred = precise(A, b, p)
    shift = np.array([0, offset * (shifted == "column"), 0])
    found = precise(A + shift, b + offset * (shifted == "target"), p)
    np.testing.assert_allclose(found.coefficients[1:], centred.coefficients[1:], atol=1e-5)
    assert found.residual_norms == pytest.approx(centred.residual_norms, rel=1e-6)
    assert found.gap < 2e-6
    assert found.gap_is_bound or "Rounding the coefficients" in found.warnings[0]
    assert found.gap_is_bound or offset > 1e10


@pytest.mark.parametrize("p", [1, 1.5, 3])
def test_a_sample_of_shifted_data_fits_as_well_as_one_of_centred(rng, p):
    A, b = line(rng, 3000)
    found = sketch(A + np.array([0, 1.7e9, 0]), b + 1.7e12, p)
    assert found.residual_norms[0] < 1.1 * precise(A, b, p).residual_norms[0]
    assert 1e-6 < found.gap < 0.1


def test_an_offset_and_a_fill_value_together(rng):
    A, b = line(rng)
    A[:, 1:] += rng.random((len(b), 2))
    found = precise(A, np.append(-1e36, b[1:] + 1.7e15), 1)
    reference = highs(A, np.append(-1e4, b[1:]))
    np.testing.assert_allclose(found.coefficients[1:, 0], reference[1:], atol=1e-5)


def test_a_target_that_is_zero_but_for_a_fill_value_has_a_zero_fit():
    found = precise(np.ones((9, 1)), np.append(np.zeros(8), 1e20), 1)
    assert found.coefficients[0, 0] == 0


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
def test_residuals_survive_cancellation(rng, kind):
    A, x = rng.normal(0, 1e15, (30, 5)) * (rng.random((30, 5)) < 0.6), rng.standard_normal(5)
    b = A @ x
    exact = [
        float(Fraction(t) - sum(Fraction(a) * Fraction(c) for a, c in zip(row, x, strict=True)))
        for row, t in zip(A, b, strict=True)
    ]
    np.testing.assert_allclose(residuals(StoredMatrix.of(kind(A)), b, x)[0], exact, atol=1e-13)


@pytest.mark.parametrize("p", [1, 1.5, 3])
@pytest.mark.parametrize("fill", [1e100, -1e300])
def test_a_whole_row_of_fill_values_acts_as_a_constraint(rng, p, fill):
    """It makes the two slopes add up to 1, which leaves a fit by their columns' difference."""
    A, b = line(rng)
    b += rng.random(len(b))
    reduced = precise(np.column_stack([A[:, 0], A[:, 1] - A[:, 2]]), b - A[:, 2], p)
    found = precise(np.vstack([A, [1, fill, fill]]), np.append(b, fill), p)
    np.testing.assert_allclose(found.coefficients[:2], reduced.coefficients, atol=1e-5)
    assert found.coefficients[1:].sum() == pytest.approx(1)


@pytest.mark.parametrize("fit", [precise, sketch])
@pytest.mark.parametrize("fill", [9.96921e36, 1e300])
def test_a_target_that_is_mostly_a_fill_value_has_no_slopes(rng, fit, fill):
    A, b = line(rng)
    b[:134] = fill
    assert fit(A, b, 1).coefficients[:, 0].tolist() == [fill, 0, 0]
