import numpy as np
import pytest

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.sensitivities import sensitivities
from sketchd_algorithms.sensitivities.estimate import _Estimator


@pytest.mark.parametrize("p", [1, 1.3, 3])
def test_the_estimate_is_close_on_random_rows_and_on_the_top_ones(rng, p):
    A = StoredMatrix.of(rng.standard_t(2, (18_000, 6)))
    found = sensitivities(A, p=p, rng=rng)
    rows = np.append(rng.choice(18_000, 21), np.argsort(found.values)[-3:])
    proved = sensitivities(A, p=p, rows=rows, rng=rng)
    errors = np.abs(found.values[rows] / proved.values - 1)
    assert (found.method, proved.method, found.lower) == ("estimate", "certified", None)
    assert max(np.median(errors), found.checked_error) < 0.05
    assert errors[-3:].max() < 0.02


def test_rows_select_from_the_same_estimate(rng):
    A, rows = StoredMatrix.of(rng.standard_t(2, (300, 4))), np.array([250, 3, 3])
    some = sensitivities(A, p=1, method="estimate", rows=rows, rng=rng)
    proved = sensitivities(A, p=1, method="certified", rng=rng)
    np.testing.assert_allclose(some.values, proved.values[rows], rtol=0.02)


def test_the_estimate_finds_the_corners_that_cauchy_columns_make(rng):
    A, rows = StoredMatrix.of(rng.standard_cauchy((5000, 16))), np.arange(21)
    found = sensitivities(A, p=1, method="estimate", rng=rng)
    proved = sensitivities(A, p=1, method="certified", rows=rows, rng=rng)
    assert np.median(np.abs(found.values[rows] / proved.values - 1)) < 0.05


def test_every_level_of_a_factor_is_estimated_well(rng):
    shares = 0.6 ** np.arange(8)
    levels = rng.choice(8, 20_000, p=shares / shares.sum())
    A = StoredMatrix.of(np.column_stack([np.eye(8)[levels], rng.standard_normal((20_000, 2))]))
    rows = np.concatenate([np.flatnonzero(levels == level)[:2] for level in range(8)])
    found = sensitivities(A, p=1, method="estimate", rng=rng)
    proved = sensitivities(A, p=1, method="certified", rows=rows, rng=rng)
    errors = np.abs(found.values[rows] / proved.values - 1)
    assert np.quantile(errors, 0.8) < 0.1
    assert found.checked_error <= found.checked_error_p90 < 0.15


def test_an_error_in_a_fifth_of_the_rows_is_reported(rng, monkeypatch):
    guess = _Estimator.guess

    def spoiled(self, rows, numbers):
        return guess(self, rows, numbers) * np.where(numbers < 400, 0.7, 1)

    monkeypatch.setattr(_Estimator, "guess", spoiled)
    column = np.linspace(1, 2, 2000)[:, None]
    found = sensitivities(StoredMatrix.of(column), p=1, method="estimate", rng=rng)
    assert found.checked_error < 0.02
    assert found.checked_error_p90 == pytest.approx(0.3, abs=0.02)
    assert "a tenth" in found.warnings[0]
