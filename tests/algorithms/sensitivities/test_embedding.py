"""The bounds of Theorems 3.7 and C.3, and the ℓ∞ embedding beneath them."""

import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.sensitivities.embedding_maximum import embedding_maximum, extreme_rows


def check(found, truth, factor):
    lower, upper = found.interval
    assert lower <= truth[found.row] * (1 + 1e-7)
    assert truth.max() * (1 - 1e-7) <= found.value == upper <= factor * truth.max() * (1 + 1e-5)


@pytest.mark.parametrize("p", [1, 1.5, 3, 8])
@pytest.mark.parametrize("n", [50, 10_000])
def test_the_interval_holds_a_maximum_known_in_closed_form(p, n, rng):
    lengths, axis = rng.standard_t(3, n), np.arange(n) % 4
    A, mass = lengths[:, None] * rng.standard_normal((4, 6))[axis], np.abs(lengths) ** p
    found = embedding_maximum(StoredMatrix.of(A), p=p, rng=rng)
    check(found, mass / np.bincount(axis, mass)[axis], 4 ** (p / 2))


def test_at_two_it_finds_the_largest_leverage_score(rng):
    A = rng.standard_normal((5000, 6))
    found = embedding_maximum(StoredMatrix.of(A), p=2, rng=rng)
    check(found, (np.linalg.qr(A)[0] ** 2).sum(axis=1), 1)


def test_a_few_extreme_rows_bound_all_the_others(rng):
    Q = np.linalg.qr(rng.standard_normal((20_000, 8)))[0]
    kept = extreme_rows(StoredMatrix.of(Q))
    assert len(kept) <= 40
    assert np.linalg.norm(Q @ np.linalg.pinv(Q[kept]), axis=1).max() <= 1.001


@pytest.mark.parametrize(
    ("A", "largest"),
    [
        (np.zeros((2, 2)), 0),
        (np.ones((1, 4)), 1),
        (np.full((4, 3), 1e-200), 0.25),
        (sp.csr_array(([3.0], ([7], [9])), shape=(65_536, 65_536)), 1),
    ],
)
def test_degenerate_shapes(A, largest, rng):
    found = embedding_maximum(StoredMatrix.of(A), p=1, rng=rng)
    assert found.interval == pytest.approx((largest, largest), rel=1e-5)
