"""Centres, their costs and their coresets, beside fill values and offsets."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from sketchd_algorithms.coresets.k_median_coreset import k_median_coreset
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.shape_fitting.k_median import k_median
from sketchd_algorithms.shapes.centers import center_costs, dominant_rows
from sketchd_algorithms.shapes.nearest_centers import Centers
from sketchd_algorithms.shapes.recentering import recentered
from sketchd_algorithms.shapes.rough_clustering import projected

either_format = pytest.mark.parametrize("stored", [np.asarray, sp.csr_array])


def cluster(X, k, seed=0, **options):
    return k_median(StoredMatrix.of(X), k=k, rng=np.random.default_rng(seed), **options)


def coreset(X, **options):
    return k_median_coreset(StoredMatrix.of(X), rng=np.random.default_rng(0), **options)


def blobs(rng, n, d):
    """Three clusters, in quarters so that adding 1.7e15 is exact."""
    X = 20 * np.eye(3, d)[rng.integers(3, size=n)] + 2 * rng.standard_normal((n, d))
    return np.round(4 * X) / 4


@either_format
def test_distances_match_the_standard_library_at_any_mix_of_sizes(stored, rng):
    sizes = [0, 0, 1e-200, 1.7e15, 1e20, 9.96921e36, -1e300]
    for _ in range(20):
        X = rng.choice(sizes, (3, 6))[rng.integers(3, size=12)]
        X += rng.choice([1, 1e-170]) * rng.standard_normal(X.shape) * (rng.random(X.shape) < 0.4)
        expected = np.array([[math.dist(x, c) for c in X[:4]] for x in X])
        centers = Centers(X[:4])
        np.testing.assert_allclose(centers.distances(stored(X)), expected, rtol=1e-13)
        _, *two = centers.nearest(stored(X))
        np.testing.assert_allclose(two, np.sort(expected).T[:2], rtol=1e-13)
        cost = center_costs(StoredMatrix.of(stored(X)), [X[:4]])
        np.testing.assert_allclose(cost, expected.min(axis=1).sum(), rtol=1e-13)


@either_format
@pytest.mark.parametrize("fill", [1e6, 1e20, 1e300])
def test_an_outlier_moves_the_median_by_one_place(stored, fill):
    X = stored(np.r_[0:101, fill][:, None])
    for seed in range(5):
        assert 50 <= cluster(X, 1, seed).centers[0, 0] <= 51


def test_a_centre_that_starts_on_an_outlier_comes_back():
    X = np.array([[0], [1], [2], [1e150], [1e300]])
    assert {cluster(X, 1, seed).centers[0, 0] for seed in range(20)} == {2}


@either_format
@pytest.mark.parametrize("fill", [-1e6, -1e36, -1e300, -1.7e308])
def test_an_outlier_with_its_own_centre_leaves_the_others_their_cost(stored, fill):
    result = cluster(stored(np.array([[0], [1], [2], [100], [101], [102], [fill]])), 3)
    assert sorted(result.centers[:, 0]) == [fill, 1, 101]
    assert (result.cost, result.warnings) == (4, [])


@pytest.mark.parametrize("fill", [1e20, 1e300])
def test_an_outlier_pulls_on_the_geometric_median_with_its_weight(fill, rng):
    X = rng.standard_normal((60, 3))
    expected = minimize(lambda c: np.linalg.norm(X - c, axis=1).sum() - c[0], np.zeros(3)).x
    assert cluster(np.vstack([X, [fill, 0, 0]]), 1).centers[0] == pytest.approx(expected, abs=2e-3)


@either_format
@pytest.mark.parametrize("filled", [1, 300, 700])
def test_rows_that_share_a_fill_value_are_clustered_by_their_other_columns(stored, filled, rng):
    X = rng.standard_normal((1000, 40))
    X[:filled, :3] = 1e6
    modest = cluster(X, 2, size=300)
    X[:filled, :3] = 1e20, 9.96921e36, -1e300
    result = cluster(stored(X), 2, size=300)
    assert result.cost == pytest.approx(modest.cost, rel=0.01)
    assert result.cost == pytest.approx(sum(map(math.dist, X, result.centers[result.labels])))


@either_format
@pytest.mark.parametrize("d", [3, 40])
@pytest.mark.parametrize("offset", [1.7e9, 1.7e15])
def test_an_offset_only_rounds_the_centres(stored, d, offset, rng):
    X = blobs(rng, 600, d)
    plain, moved = cluster(X, 3, size=200), cluster(stored(X + offset), 3, size=200)
    assert moved.cost == pytest.approx(cdist(X, moved.centers - offset).min(axis=1).sum())
    assert moved.cost == pytest.approx(plain.cost, rel=0.04)
    whole = cluster(stored(X + offset), 1).centers - offset
    assert whole == pytest.approx(cluster(X, 1).centers, abs=np.spacing(offset) / 2 + 0.02)


def test_a_row_far_below_an_offset_keeps_its_digits():
    X = np.r_[1.7e15 + np.arange(21), 0.3][:, None]
    result = cluster(X, 2)
    assert (sorted(result.centers[:, 0]), result.cost) == ([0.3, 1.7e15 + 10], 110)


def test_ordinary_data_is_not_recentered(rng):
    A = StoredMatrix.of(np.c_[np.ones(500), rng.integers(1990, 2020, 500), rng.random(500)])
    assert recentered(A)[0] is A


@either_format
def test_a_projection_keeps_distances_among_rows_with_a_fill_value(stored, rng):
    X = rng.standard_normal((300, 80))
    X[:100, 5] = 9.96921e36
    Y = projected(StoredMatrix.of(stored(X)), rng).take(np.arange(100))
    assert np.median(cdist(Y, Y)) == pytest.approx(np.median(cdist(X[:100], X[:100])), rel=0.2)


@either_format
@pytest.mark.parametrize("method", ["direct", "reduced"])
def test_a_constant_column_of_any_size_gives_the_same_coreset(stored, method, rng):
    X = blobs(rng, 600, 40)
    X[:, -1] = 0
    plain = coreset(stored(X), k=2, size=100, method=method)
    X[:, -1] = 1e20
    moved = coreset(stored(X), k=2, size=100, method=method)
    assert np.array_equal(moved.indices, plain.indices)
    assert moved.distortion == pytest.approx(plain.distortion)


def test_outliers_without_a_centre_hide_no_error(rng):
    X, found = rng.standard_normal((1000, 5)), []
    for fill in (1e10, 1e36, 1e300):
        X[:4, :4] = fill * np.diag([1, 2, 3, 4])
        core, fit = coreset(X, k=1, size=60), cluster(X, 1, size=60)
        assert core.weights[:4] == pytest.approx(1)
        assert core.distortion > 1e-3
        assert fit.coreset_error > 1e-7
        found.append([core.distortion, fit.coreset_error, *fit.centers[0]])
    assert found[2] == pytest.approx(found[1], abs=1e-3)
    assert found[0][2:] == pytest.approx(found[1][2:], abs=1e-3)


def test_only_rows_that_outweigh_the_rest_are_dominant(rng):
    distances = 1 + rng.random(1000)
    assert not dominant_rows(distances).any()
    distances[:4] = 1e6, 1e6, 1e36, 100
    assert np.flatnonzero(dominant_rows(distances)).tolist() == [0, 1, 2]
