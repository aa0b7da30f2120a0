import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from tests.stack import assert_problem


@pytest.fixture
def clusters(rng):
    centers = 20 * rng.standard_normal((3, 30))
    return centers[rng.integers(0, 3, 3000)] + rng.standard_normal((3000, 30)), centers


def subspace_cost(A, columns):
    return np.linalg.norm(A - A @ columns @ np.linalg.pinv(columns), axis=1).sum()


@pytest.mark.parametrize("method", ["sparse", "dense"])
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_a_reduction_evaluates_the_users_own_shapes(client, clusters, method, layout):
    A, centers = clusters
    found = client.reduce(layout(A), k=3, epsilon=0.02, method=method)
    assert found.dimension < 30
    assert (found.distortion <= 0.02, found.distortion_is_bound) == (True, False)
    assert found.cost(centers=centers + 1) == pytest.approx(
        cdist(A, centers + 1).min(axis=1).sum(), rel=0.02
    )
    assert found.cost(subspace=centers[:2].T) == pytest.approx(
        subspace_cost(A, centers[:2].T), rel=0.02
    )
    with pytest.raises(ValueError, match="30 rows"):
        found.cost(subspace=centers)


@pytest.mark.parametrize("method", ["auto", "reduced"])
def test_a_k_median_coreset_goes_straight_into_scikit_learn(client, clusters, method):
    A, centers = clusters
    found = client.coreset(A, "k_median", k=3, size=150, method=method)
    fitted = KMeans(3, n_init=3, random_state=0).fit(A[found.indices], sample_weight=found.weights)
    assert cdist(centers, fitted.cluster_centers_).min(axis=1).max() < 1.5
    assert found.cost(centers=centers) == pytest.approx(
        cdist(A, centers).min(axis=1).sum(), rel=0.05
    )
    with pytest.raises(ValueError, match="centers"):
        found.cost(subspace=centers.T)


def test_a_subspace_coreset_evaluates_the_users_own_subspace(client, clusters):
    A, centers = clusters
    found = client.coreset(A, "subspace", k=2, epsilon=0.05)
    assert found.size < 3000
    assert found.cost(subspace=centers[1:].T) == pytest.approx(
        subspace_cost(A, centers[1:].T), rel=0.1
    )


def test_results_name_what_ran_and_the_rows_that_rounding_hides(client, clusters):
    A = clusters[0][:200, :8].copy()
    found = client.reduce(A, k=1, dimension=4, method="sparse")
    assert (found.method, found.params["method"]) == ("reweighted", "auto")
    assert found.svd_ratio <= 1
    assert client.coreset(A, "subspace", k=2, size=50).method == "lewis"
    A[7] = 9.96921e36
    with warnings.catch_warnings(action="ignore"):
        assert "row 7 " in client.robust_subspace(A, 4).warnings[0]


def test_the_solvers_report_true_costs_over_all_rows(client, clusters):
    A, centers = clusters
    found = client.k_median(A, 3, size=300)
    np.testing.assert_array_equal(found.labels, cdist(A, found.centers).argmin(axis=1))
    assert found.cost == pytest.approx(cdist(A, found.centers).min(axis=1).sum())
    assert found.cost < 1.02 * cdist(A, centers).min(axis=1).sum()
    flat = client.robust_subspace(A, 3)
    assert flat.cost == pytest.approx(subspace_cost(A, flat.basis))
    assert flat.cost <= subspace_cost(A, centers.T)


def test_identical_points_and_oversized_requests_get_right_answers(client):
    same = client.upload(np.tile([3.0, 4], (6, 1)))
    found = client.k_median(same, 3)
    assert (found.cost, bool(found.warnings)) == (0, True)
    for objective, shape, cost in (
        ("k_median", {"centers": [[0, 0]]}, 30),
        ("subspace", {"subspace": [1, 0]}, 24),
    ):
        coreset = client.coreset(same, objective, k=1, size=50)
        assert (coreset.cost(**shape), bool(coreset.warnings)) == (pytest.approx(cost), True)
    assert client.reduce(same, 2, dimension=1).cost(centers=[[0, 0]]) == pytest.approx(30)


@pytest.mark.parametrize(
    ("operation", "params", "phrase"),
    [
        ("k_median", {"k": 7}, "only 6 points"),
        ("robust_subspace", {"k": 3}, "only 2 dimensions"),
        ("reduce", {"k": 1, "dimension": 3}, "only 2"),
        ("coreset", {"objective": "k_median", "size": 3}, "takes k"),
        ("coreset", {"objective": "k_median", "k": 3, "size": 2}, "above k"),
        ("coreset", {"objective": "subspace", "k": 1, "size": 3, "method": "lewis"}, "reduced"),
    ],
)
def test_a_bad_request_is_refused_at_submission(api, operation, params, phrase):
    reply = api.submit(operation, api.upload(np.ones((6, 2))), params)
    assert_problem(reply, 422, "invalid_parameter", phrase)


def test_k_median_takes_its_weights_from_a_column(client, api):
    found = client.k_median([[1, 0.0], [1, 1], [5, 10]], k=1, weights=0)
    assert found.centers.tolist() == [[10]]
    assert found.cost == pytest.approx(19)
    wider = client.k_median(np.arange(1.0, 13).reshape(4, 3), k=2, weights=1)
    assert api.get(f"/v1/jobs/{wider.job_id}/plot").status_code == 200
