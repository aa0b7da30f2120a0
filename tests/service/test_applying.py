"""`apply`, through HTTP, Redis and a worker."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from sketchd_client import JobFailed, RequestRefused, ResultWarning
from tests.stack import assert_problem

TOWNS = b"area,town,price\n1,a,3\n2,b,15\n3,c,107\n4,a,9\n5,b,21\n9,c,119\n"


def test_each_model_gives_its_formula_on_the_service_and_in_the_sdk(client, rng):
    A = pd.DataFrame(rng.standard_normal((40, 4)) * [1, 2, 3, 4] + 5, columns=list("abcd"))
    X = rng.standard_normal((6, 4)) * (rng.random((6, 4)) < 0.6)
    new = pd.DataFrame(X, columns=list("abcd"), index=list("uvwxyz")).assign(more=1.0).iloc[:, ::-1]
    stored = client.upload(A)
    stacked = client.stack([sp.csr_array(X[:4]), X[4:]])
    pca, svd = client.pca(stored, 2, scale=True), client.low_rank(stored, 2)
    fit, centers = client.regression(stored, "b", intercept=True), client.k_median(stored, 3)
    plane, small = client.robust_subspace(stored, 2), client.reduce(stored, 1, dimension=3)
    for model, local, expected in [
        (pca, pca.transform, (X - A.mean().values) / A.std().values @ pca.components.T),
        (svd, svd.transform, X @ svd.vh.T),
        (fit, fit.predict, np.c_[np.ones(6), X[:, [0, 2, 3]]] @ fit.coefficients),
        (centers, centers.predict, cdist(X, centers.centers).argmin(axis=1)),
        (plane, plane.predict, np.linalg.norm(X - X @ plane.basis @ plane.basis.T, axis=1)),
        (small, small.transform, X @ small.basis),
    ]:
        by_name, by_position = client.apply(new, job=model), client.apply(stacked, model.job_id)
        assert (by_name.matched_by, by_position.matched_by) == ("name", "position")
        assert by_name.row_labels.tolist() == local(new).index.tolist() == list("uvwxyz")
        for values in (by_name.values, by_position.values, local(new), local(sp.csr_array(X))):
            assert_allclose(values, expected, atol=1e-12)


def test_complex_rows_and_several_targets(client, rng):
    A, B = rng.standard_normal((2, 20, 3)) + 1j * rng.standard_normal((2, 20, 3))
    svd, fit = client.low_rank(A, 2, center=True), client.regression(A, B[:, :2], intercept=True)
    design = np.c_[np.ones(20), A]
    for values in (client.apply(A, svd).values, svd.transform(A)):
        assert_allclose(values, svd.u * svd.s, atol=1e-10)
    for values in (client.apply(A, fit).values, fit.predict(A)):
        assert_allclose(values, design @ np.linalg.lstsq(design, B[:, :2])[0], atol=1e-10)


@pytest.fixture
def priced(client):
    """price = 1 + 2·area + 10·[town is b] + 100·[town is c]. The mean area is 4."""
    options = {"categorical": "one_hot", "missing": "mean", "missing_values": "-9999"}
    return client.regression(client.upload(TOWNS, **options), "price", intercept=True)


@pytest.mark.filterwarnings("ignore:Filled")
def test_new_rows_get_the_models_levels_and_means_however_they_were_uploaded(client, priced):
    file = b"town,area\nc,1\nb,\n,3\nb,-9999\n"
    expected = [103, 19, 7 + 110 / 3, 19]
    alone = client.upload(file, categorical="one_hot", missing="mean")
    assert alone.columns == ["town=c", "area"]
    frame = pd.DataFrame({"town": ["c", "b", None, "b"], "area": [1, np.nan, 3, -9999]})
    for rows in (file, frame, alone, frame.assign(price=np.nan)):
        assert_allclose(client.apply(rows, priced).values, expected)
    assert_allclose(priced.predict(frame), expected)
    assert_allclose(client.apply(client.stack([alone, alone]), priced).values, expected * 2)
    one_level = client.upload(b"town,area\nc,1\nc,2\n", categorical="one_hot")
    assert_allclose(client.apply(one_level, priced).values, [103, 105])
    holed = sp.csr_array([[np.nan, 1, 0], [-9999, 0, 0], [1, 0, 1]])
    for rows in (holed, client.upload(holed, missing="mean")):
        assert_allclose(client.apply(rows, priced).values, [19, 9, 103])


def test_an_unseen_level_and_a_missing_column_are_named(client, priced):
    file = b"town,area\nb,1\nzed,2\nb,3\n"
    for rows in (file, client.upload(file, categorical="one_hot")):
        with pytest.raises(RequestRefused, match=r"'zed'.* not seen"):
            client.apply(rows, priced)
    with pytest.raises(RequestRefused, match=r"lack .*'town=b', 'town=c'.* like"):
        client.apply(client.upload(file, columns="area"), priced)
    with pytest.raises(RequestRefused, match="2 columns, and the model takes 3"):
        client.apply(np.ones((2, 2)), priced)


def test_a_model_with_no_means_fills_nothing_in(client):
    model = client.low_rank(client.upload(np.eye(2), missing_values="-9999"), 1)
    with pytest.raises(JobFailed, match="Row 1, column 0, is -9999"):
        client.apply(client.upload(np.array([[1.0, 2], [-9999, 2]])), model)
    with pytest.warns(ResultWarning, match="keep the means"):
        client.apply(client.upload(np.array([[1.0, 2], [np.nan, 2]]), missing="mean"), model)


def test_the_cache_follows_the_model_which_outlives_its_input(api, rng):
    A = rng.standard_normal((9, 3))
    matrix, new = api.upload(A), api.upload(A[:4])
    models = [api.run("low_rank", matrix, {"rank": rank}, cache=False) for rank in (2, 2, 1)]
    api.delete(f"/v1/matrices/{matrix}")
    cached = [api.run("apply", new, {"job": job["id"]})["cached"] for job in models]
    assert cached == [False, True, False]


@pytest.mark.stress
def test_a_queued_job_holds_the_arrays_of_a_model_that_is_deleted(stack, api, rng):
    A = rng.standard_normal((4, 3))
    model = api.run("low_rank", new := api.upload(A), {"rank": 2}, cache=False)
    vh, slow = api.array(model, "vh"), api.start_slow_job()
    api.await_running(slow)
    queued = api.start("apply", new, {"job": model["id"]})
    blob = json.loads(stack.redis().hget(f"sketchd:job:{model['id']}", "result"))["arrays"]["vh"]
    api.delete(f"/v1/jobs/{model['id']}")
    stack.forget()
    assert stack.redis().hget("sketchd:holders", blob["blob"]) == b"1"
    api.post(f"/v1/jobs/{slow}/cancel")
    assert_allclose(api.array(api.job(queued, wait=30), "values"), A @ vh.T)


def test_a_job_that_has_no_model_is_refused_at_submission(api):
    matrix = api.upload(np.eye(2))
    norms = api.run("row_norms", matrix)["id"]
    waiting = api.start("low_rank", api.oracle([2, 2], "pull"), {"rank": 1})

    def reply(job):
        return api.submit("apply", matrix, {"job": job})

    assert_problem(reply(waiting), 409, "conflict", "Wait")
    api.post(f"/v1/jobs/{waiting}/cancel")
    assert_problem(reply(waiting), 409, "conflict", "'cancelled'")
    assert_problem(reply(norms), 422, "invalid_parameter", "ran row_norms", "k_median")
    assert_problem(reply(matrix), 422, "invalid_parameter", "id of a job")
    assert_problem(reply("job_" + "0" * 24), 404, "not_found")


@pytest.mark.filterwarnings("ignore:Filled")
def test_rows_with_no_names_may_keep_the_target_in_its_place(client):
    fit = client.regression(np.array([[1.0, 12, 1], [3, 6, 0], [2, 54, 5]]), 1, missing="mean")
    for rows in ([[1, np.nan]], [[1, np.nan, np.nan]]):
        assert_allclose([client.apply(rows, fit).values, fit.predict(rows)], [[22], [22]])


@pytest.mark.filterwarnings("ignore:Filled")
def test_where_zero_is_a_hole_an_indicators_zero_is_not(client):
    options = {"categorical": "one_hot", "missing": "mean", "missing_values": "0"}
    fit = client.regression(client.upload(TOWNS, **options), "price", intercept=True)
    rows = np.array([[0.0, 1, 0], [1, 0, 0]])
    frame = pd.DataFrame(rows, columns=fit.columns)
    for form in (rows, sp.csr_array(rows), frame):
        assert_allclose(client.apply(client.upload(form), fit).values, [19, 3])
        assert_allclose(fit.predict(form), [19, 3])
    for form in (rows, frame):
        with pytest.raises(RequestRefused, match="indicators of 'town'"):
            client.apply(form, fit)
    assert_allclose(client.apply(b"area,town\n0,b\n1,a\n", fit).values, [19, 3])
