import numpy as np
import pytest

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.sensitivities import sensitivities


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
