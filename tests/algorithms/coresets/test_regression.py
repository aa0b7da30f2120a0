import numpy as np
import pytest

from sketchd_algorithms.coresets.regression_coreset import regression_coreset
from sketchd_algorithms.operators import StoredMatrix


def errors(A, rows, weights, X, p):
    return abs(weights @ abs(A[rows] @ X) ** p / (abs(A @ X) ** p).sum(axis=0) - 1)


@pytest.mark.parametrize("method", ["lewis", "sensitivities"])
@pytest.mark.parametrize("p", [1, 2, 3])
def test_the_reported_distortion_covers_fresh_directions_and_beats_uniform(rng, method, p):
    A = rng.standard_cauchy((1500, 4))
    found = regression_coreset(StoredMatrix.of(A), p=p, size=200, method=method, rng=rng)
    X = np.linalg.solve(np.linalg.qr(A, "r"), rng.standard_normal((4, 500)))
    worst = errors(A, found.indices, found.weights, X, p).max()
    assert len(found.indices) == 200
    assert found.distortion / 2 < worst <= 1.05 * found.distortion < 0.3
    assert errors(A, np.arange(200), np.full(200, 7.5), X, p).max() > 2 * worst


def test_it_grows_until_epsilon_is_met(rng):
    A = rng.standard_normal((20_000, 3))
    found = regression_coreset(StoredMatrix.of(A), p=1, epsilon=0.05, rng=rng)
    assert len(found.indices) < 10_000
    assert errors(A, found.indices, found.weights, rng.standard_normal((3, 200)), 1).max() <= 0.051


def test_a_size_above_the_rows_keeps_them_all(rng):
    found = regression_coreset(StoredMatrix.of(np.ones((5, 2))), p=1, size=9, rng=rng)
    assert (found.weights.tolist(), len(found.warnings)) == ([1] * 5, 1)
    assert found.distortion < 1e-12
