import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.shape_fitting.k_median import k_median
from tests import chance


def cluster(X, k, **options):
    return k_median(StoredMatrix.of(X), k=k, rng=chance.generator(0), **options)


@pytest.mark.parametrize(("stored", "d"), [(np.asarray, 5), (np.asarray, 60), (sp.csr_array, 5)])
def test_planted_clusters_are_found_however_small(stored, d, rng):
    planted = 30 * rng.standard_normal((6, d))
    planted[4:] *= 1000
    X = np.repeat(planted, [9000, 6000, 3000, 1990, 7, 3], axis=0)
    X += rng.standard_normal(X.shape)
    fractions = []
    result = cluster(stored(X), 6, progress=lambda fraction, _: fractions.append(fraction))
    distances = cdist(X, result.centers)
    assert result.coreset_size < len(X)
    assert result.cost < 1.01 * cdist(X, planted).min(axis=1).sum()
    assert result.cost == pytest.approx(distances.min(axis=1).sum())
    assert np.array_equal(result.labels, distances.argmin(axis=1))
    assert result.coreset_error < 0.01
    assert np.diff(fractions).min() > -1e-12


def test_one_centre_is_the_geometric_median(rng):
    X = rng.standard_cauchy((300, 3))
    reference = minimize(lambda c: np.linalg.norm(X - c, axis=1).sum(), np.zeros(3))
    assert cluster(X, 1).cost == pytest.approx(reference.fun, rel=1e-7)


@pytest.mark.parametrize("stored", [np.asarray, sp.csr_array])
def test_a_small_coreset_still_ends_at_the_median_of_all_rows(stored, rng):
    X = rng.exponential(size=(5000, 3))
    reference = minimize(lambda c: np.linalg.norm(X - c, axis=1).sum(), np.ones(3))
    assert cluster(stored(X), 1, size=20).cost == pytest.approx(reference.fun, rel=1e-5)


def test_the_cost_is_seldom_above_that_of_k_means_even_without_clusters(rng):
    excess = []
    for seed in range(17):
        X = rng.random((3000, 4))
        means = KMeans(6, n_init=1, random_state=seed).fit(X).cluster_centers_
        excess.append(cluster(X, 6, size=120).cost / cdist(X, means).min(axis=1).sum() - 1)
    # The coreset's own centres are several percent worse than k-means' at this size.
    assert np.median(excess) < 0
    assert max(excess) < 0.02


def test_a_median_that_is_a_row_is_reached_exactly():
    result = cluster(np.array([[0], [1], [2], [7], [100]]), 1)
    assert (result.centers.tolist(), result.cost) == ([[2]], 106)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(scale):
    X = np.array([[0.0], [1], [2], [10], [11], [12]])
    result = cluster(X * scale, 2)
    assert np.sort(result.centers[:, 0]) / scale == pytest.approx([1, 11])
    assert result.cost / scale == pytest.approx(4)


def test_single_precision_neighbours_are_one_apart():
    assert cluster(np.array([[10000], [10001]], np.float32), 1).cost == pytest.approx(1)


@pytest.mark.parametrize("X", [np.zeros((5, 2)), np.full((6000, 40), 0.1)])
def test_identical_points_cost_nothing(X):
    result = cluster(X, 3)
    assert result.cost == 0
    assert np.array_equal(result.centers, X[:3])
    assert "distinct points is 1" in result.warnings[0]


def test_a_huge_sparse_shape_with_one_entry():
    result = cluster(sp.csr_array(([3.0], ([7], [9])), shape=(65_536, 65_536)), 2)
    assert result.cost == 0
    assert np.flatnonzero(result.labels != result.labels[0]).tolist() == [7]


@settings(max_examples=20)
@given(st.lists(st.integers(0, 4), min_size=5, max_size=30))
def test_enough_centres_cover_every_point(values):
    X = np.array(values)[:, None]
    result = cluster(X, 5)
    assert np.array_equal(result.centers[result.labels], X)
    assert bool(result.warnings) == (len(set(values)) < 5)


def test_a_size_above_the_rows_uses_them_all():
    result = cluster(np.eye(4), 2, size=9)
    assert result.coreset_size == 4
    assert "only 4 rows" in result.warnings[0]


@pytest.mark.parametrize(
    ("X", "k", "size", "message"),
    [
        (np.eye(4), 5, None, "only 4 rows"),
        (np.eye(4), 3, 2, "well above k"),
        (1e308 * np.eye(4), 1, None, "overflows"),
    ],
)
def test_refusals(X, k, size, message):
    with pytest.raises(InputError, match=message):
        cluster(X, k, size=size)


@pytest.mark.parametrize(("n", "stored"), [(300, np.asarray), (6000, sp.csr_array)])
def test_weights_give_the_weighted_median(n, stored, rng):
    X, weights = rng.standard_normal((n, 3)), rng.lognormal(0, 2, n) * (rng.random(n) < 0.8)
    X[weights == 0] += 1e6
    best = minimize(lambda c: weights @ np.linalg.norm(X - c, axis=1), np.zeros(3))
    found = cluster(stored(X), 1, weights=weights)
    assert found.cost == pytest.approx(weights @ cdist(X, found.centers)[:, 0])
    assert found.cost == pytest.approx(best.fun, rel=1e-5)
    assert found.coreset_error < 0.05


def test_a_few_heavy_rows_get_a_centre_and_weightless_ones_get_none(rng):
    X, weights = rng.standard_normal((8000, 2)), np.ones(8000)
    X[:3], weights[:3] = [20, 0], 1e3
    X[3:4000], weights[3:4000] = X[3:4000] + 500, 0
    centers = cluster(X, 2, weights=weights, size=200).centers
    assert centers[np.argsort(centers[:, 0])] == pytest.approx(np.array([[0, 0], [20, 0]]), abs=0.1)
