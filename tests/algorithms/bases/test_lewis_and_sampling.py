import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.linalg.sampling import inclusion_probabilities, sample_rows
from sketchd_algorithms.operators import StoredMatrix
from tests import chance


def weights_of(A, p, rng):
    return lewis_weights(column_space(StoredMatrix.of(A), rng=rng).held_basis(), p).weights


@pytest.mark.parametrize("p", [1, 1.5, 2, 3, 4, 10, 40])
def test_the_weights_are_the_leverage_of_the_reweighted_matrix(rng, p):
    A = rng.standard_t(3, (400, 6))
    w = weights_of(np.column_stack([A, A[:, 0]]), p, rng)
    Q, _ = np.linalg.qr(A * w[:, None] ** (1 / 2 - 1 / p))
    np.testing.assert_allclose(w, (Q**2).sum(axis=1), atol=1e-9)


@pytest.mark.parametrize("p", [1, 7])
def test_closed_forms(rng, p):
    column = np.array([[0.0], [1], [-2], [2]])
    shares = abs(column[:, 0]) ** p
    np.testing.assert_allclose(weights_of(column * 1e200, p, rng), shares / shares.sum())
    assert not weights_of(np.zeros((2, 2)), p, rng).any()


@given(st.lists(st.sampled_from([0, 1e-9, 1, 2, 1e9]), min_size=1, max_size=20), st.integers(1, 25))
def test_a_sample_has_the_size_that_was_asked(importance, size):
    importance = np.array(importance, float)
    rows, weights = sample_rows(importance, size, chance.generator(0))
    assert len(set(rows)) == len(rows) == min(size, np.count_nonzero(importance))
    assert inclusion_probabilities(importance, size).sum() == pytest.approx(len(rows))
    assert (weights >= 1).all()


def test_each_rows_expected_weight_is_one(rng):
    importance, totals = np.array([50, 3, 2, 1, 1, 1.0]), np.zeros(6)
    for _ in range(2000):
        rows, weights = sample_rows(importance, 3, rng)
        totals[rows] += weights
    np.testing.assert_allclose(totals / 2000, 1, atol=4 * np.sqrt(3 / 2000))
