import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime import memory_budget
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import silent
from sketchd_algorithms.sensitivities import certified_maximum, sensitivities
from sketchd_algorithms.sensitivities.blocked_basis import BlockedBasis
from sketchd_algorithms.sensitivities.screening import Screen
from tests import chance
from tests.lp_references import MAXIMA, TOTALS, highs_sensitivities, table


def run(A, p, method="certified", **options):
    rng = chance.generator(0)
    return sensitivities(StoredMatrix.of(A), p=p, method=method, rng=rng, **options)


@pytest.mark.parametrize("p", [1, 1.5, 2.5, 3])
@pytest.mark.parametrize("name", TOTALS)
def test_bounds_enclose_the_known_totals(name, p):
    found = run(table(name), p)
    assert found.lower.sum() <= TOTALS[name][p] <= found.upper.sum() <= 1.01 * found.lower.sum()


def test_bounds_enclose_highs_row_by_row(rng):
    A = rng.standard_t(2, (60, 5))
    A[3], A[4], A[:, 4] = 0, A[5], 0
    A[:, 3] = A[:, 0] - A[:, 1]
    found, truth = run(A, 1, tolerance=1e-5), highs_sensitivities(A)
    assert (found.rank, found.warnings) == (3, [])
    assert ((found.lower <= truth) & (truth <= found.upper)).all()


def test_bounds_enclose_the_leverage_scores(rng):
    A = rng.standard_t(2, (200, 6))
    found, truth = run(A, 2), (np.linalg.qr(A)[0] ** 2).sum(axis=1)
    assert ((found.lower <= truth) & (truth <= found.upper)).all()


@pytest.mark.parametrize("method", ["auto", "certified", "estimate"])
@pytest.mark.parametrize("p", [1, 2, 3, 50])
@pytest.mark.parametrize("scale", [1, 1e200, 1e-200])
def test_dependent_columns_at_any_scale(method, p, scale):
    shares = np.array([1.0, 2, 0, 3]) ** p
    found = run(np.outer([1, 2, 0, 3], [1, 1]) * scale, p, method)
    np.testing.assert_allclose(found.values, shares / shares.sum(), rtol=0.01)


@pytest.mark.parametrize("method", ["auto", "certified", "estimate"])
def test_degenerate_shapes(rng, method):
    assert not run(np.zeros((2, 2)), 1, method).values.any()
    np.testing.assert_allclose(run(rng.random((2, 5)), 1.5, method).values, 1, rtol=0.01)
    lone = run(sp.csr_array(([7], ([9], [4])), shape=(65536, 65536)), 1, method).values
    assert (lone.argmax(), lone.sum()) == (9, pytest.approx(1, rel=0.01))


def test_rows_come_back_in_the_order_asked(rng):
    A, rows = rng.standard_normal((50, 3)), np.array([7, 2, 7, 49])
    np.testing.assert_allclose(run(A, 3, rows=rows).values, run(A, 3).values[rows], rtol=0.01)
    with pytest.raises(InputError, match="numbered 0 to 49"):
        run(A, 3, rows=np.array([50]))


def test_a_tolerance_below_rounding_is_reported(rng):
    assert "true but further apart" in run(rng.random((9, 3)), 1, tolerance=1e-16).warnings[0]


@pytest.mark.parametrize("name", MAXIMA)
def test_the_known_maxima_are_found(rng, name):
    found = certified_maximum(StoredMatrix.of(table(name)), p=1, rng=rng)
    assert (found.value, found.row) == pytest.approx(MAXIMA[name], abs=4e-5)


@pytest.mark.parametrize("p", [1, 1.5, 2, 3, 10])
def test_pruning_keeps_the_maximum_and_its_bounds_are_true(rng, p):
    A = rng.standard_normal((300, 6))
    every = run(A, p, tolerance=1e-5)
    found = certified_maximum(StoredMatrix.of(A), p=p, rng=rng)
    low, high = found.interval
    assert low <= every.upper[found.row]
    assert every.lower.max() <= high <= low * 1.0001
    Q = np.linalg.qr(A)[0]
    screen = Screen(BlockedBasis.held(Q), lewis_weights(StoredMatrix.of(Q), p, tolerance=1e-3).T, p)
    for upper in (screen.by_fourth_moment(silent), screen.by_witness(np.arange(300))):
        assert (every.lower <= upper).all()


@pytest.mark.parametrize("p", [1, 2, 3])
def test_a_basis_that_is_not_held_gives_the_same_bounds(rng, monkeypatch, p):
    A = rng.standard_t(2, (300, 5))
    A[7] = 0

    def both():
        return run(A, p, rows=np.arange(9)), certified_maximum(StoredMatrix.of(A), p=p, rng=rng)

    held, held_maximum = both()
    monkeypatch.setattr(memory_budget._State, "allowance", 0)
    read, read_maximum = both()
    np.testing.assert_allclose(read.lower, held.lower, rtol=1e-9)
    np.testing.assert_allclose(read.upper, held.upper, rtol=1e-9)
    assert read_maximum.interval == pytest.approx(held_maximum.interval, rel=1e-9)
