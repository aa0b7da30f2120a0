import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from sketchd_algorithms.coresets.k_median_coreset import k_median_coreset
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from tests import chance
from tests.data import public_file

METHODS = ["direct", "reduced"]


def build(X, seed=0, **options):
    return k_median_coreset(StoredMatrix.of(X), rng=chance.generator(seed), **options)


def worst_error(X, rows, weights, sets):
    distances = [cdist(X, S).min(axis=1) for S in sets]
    return max(abs(weights @ d[rows] / d.sum() - 1) for d in distances)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("stored", "d"), [(np.asarray, 50), (sp.csr_array, 6)])
def test_small_distant_clusters_are_kept_where_a_uniform_sample_fails(method, stored, d, rng):
    planted = 10 * rng.standard_normal((5, d))
    planted[3:] *= 1000
    X = np.repeat(planted, [10_000, 6000, 3990, 7, 3], axis=0) + rng.standard_normal((20_000, d))
    sets = [planted, *(np.delete(planted, j, axis=0) for j in range(5))]
    coreset = build(stored(X), k=5, size=500, method=method)
    assert worst_error(X, coreset.indices, coreset.weights, sets) < 0.03
    assert 0 < coreset.distortion < 0.03
    assert worst_error(X, rng.choice(len(X), 500), np.full(500, 40), sets) > 0.3


def test_magic04(rng):
    X = np.loadtxt(public_file("tables/magic04.data"), delimiter=",", usecols=range(10))
    coreset = build(X, k=5, size=500)
    sets = [X[rng.choice(len(X), 5)] for _ in range(30)]
    assert max(coreset.distortion, worst_error(X, coreset.indices, coreset.weights, sets)) < 0.04


def test_the_coreset_grows_until_it_meets_epsilon(rng):
    """About 10,000 rows meet the tight epsilon, and a step of growth may overshoot severalfold."""
    X = rng.standard_normal((100_000, 5))
    loose, tight = (build(X, k=3, epsilon=epsilon) for epsilon in (0.1, 0.004))
    assert tight.distortion <= 0.004
    assert len(loose.indices) < len(tight.indices) < len(X)


@settings(max_examples=30)
@given(st.integers(3, 60), st.integers(1, 4), st.integers(3, 70), st.integers(0, 1000))
def test_rows_are_distinct_and_positive_weights_add_up_to_their_number(n, d, size, seed):
    X = chance.generator(seed).standard_cauchy((n, d)).round()
    coreset = build(X, seed, k=2, size=size)
    assert len(set(coreset.indices)) == len(coreset.weights) == min(size, n)
    assert coreset.weights.min() > 0
    assert coreset.weights.sum() == pytest.approx(n)
    assert bool(coreset.warnings) == (size >= n)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [0, 0.1, 1e200, 1e-200])
def test_identical_points_have_no_distortion(method, value):
    coreset = build(np.full((200, 40), value), k=3, size=10, method=method)
    assert coreset.weights.sum() == pytest.approx(200)
    assert coreset.distortion < 1e-12


@pytest.mark.parametrize(("k", "size", "message"), [(9, 20, "only 8 rows"), (4, 3, "above k")])
def test_refusals(k, size, message):
    with pytest.raises(InputError, match=message):
        build(np.eye(8), k=k, size=size)


def test_the_distortion_covers_centres_that_are_fitted_on_the_coreset(rng):
    X = rng.standard_normal((2000, 100))
    coreset = build(X, k=5, size=100)
    points = X[coreset.indices]
    means = KMeans(5, random_state=0).fit(points, sample_weight=coreset.weights).cluster_centers_
    own = [points[:5], np.vstack([points[:4], points.mean(axis=0)]), means]
    error = worst_error(X, coreset.indices, coreset.weights, own)
    # Four of a hundred points cost nothing, and the trials are a search and no bound.
    assert 0.035 < error < 1.2 * coreset.distortion


def test_growing_to_epsilon_counts_the_coresets_own_points(rng):
    X = rng.standard_normal((2000, 100))
    coreset = build(X, k=5, epsilon=0.01)
    assert worst_error(X, coreset.indices, coreset.weights, [X[coreset.indices[:5]]]) <= 0.01


@pytest.mark.parametrize(
    ("d", "goal", "ran"),
    [
        (10, {"size": 50}, "direct"),
        (30, {"size": 50}, "reduced"),
        (30, {"epsilon": 0.1}, "reduced"),
        # So small an epsilon needs all 30 dimensions.
        (30, {"epsilon": 0.001}, "direct"),
    ],
)
def test_the_method_that_ran_is_named(d, goal, ran, rng):
    assert build(rng.standard_normal((300, d)), k=2, method="reduced", **goal).method == ran
