import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import pdist

from tests.stack import assert_problem


@pytest.mark.parametrize("make", [np.asarray, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("method", ["auto", "exact", "adaptive", "krylov", "jl"])
def test_rows_are_measured_by_every_method(client, rng, make, method):
    A = rng.standard_normal((12, 3)) * np.arange(1, 13)[:, None]
    options = {"method": method, "max_products": 40}

    def assert_close(estimates, errors, truth):
        assert (abs(estimates - truth) <= 5 * errors + 1e-9 * truth).all()

    norms = client.row_norms(make(A), **options)
    assert_close(norms.squared_norms, norms.standard_errors, (A**2).sum(axis=1))
    assert norms.top_rows == np.argsort(-norms.squared_norms)[:10].tolist()
    assert norms.products.total <= 40
    apart = client.distances(make(A), **options)
    assert_close(apart.distances, apart.standard_errors, pdist(A))
    if method != "krylov":
        scores = client.leverage(make(A), **options | {"max_products": 80})
        assert_close(scores.scores, scores.standard_errors, np.diag(A @ np.linalg.pinv(A)))
        assert scores.rank == 3


@pytest.mark.parametrize("pairs", [[(0, 2), (1, 1)], np.array([[0, 2], [1, 1]])])
def test_pairs_come_as_a_list_or_as_a_matrix(client, pairs):
    assert client.distances([[0, 0], [1, 1], [3, 4]], pairs).distances.tolist() == [5, 0]


def test_all_pairs_past_the_result_limit_give_the_embedding(client, rng):
    found = client.distances(A := rng.random((30_000, 2)))
    assert found.distances is None
    assert "embedding" in found.warnings[0]
    np.testing.assert_array_equal(found.embedding, A)


@pytest.mark.parametrize("target", ["price", 1])
def test_a_target_is_a_column_by_name_or_index(client, rng, target):
    x, z = rng.random((2, 40))
    table = pd.DataFrame({"x": x, "price": 5 + 2 * x - z, "z": z})
    fit = client.regression(table, target, intercept=True)
    assert dict(zip(fit.terms, fit.coefficients, strict=True)) == pytest.approx(
        {"intercept": 5, "x": 2, "z": -1}
    )


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_a_target_is_another_upload_with_several_columns(client, rng, layout):
    A, B = rng.random((2000, 3)), rng.random((2000, 2))
    X, squares = np.linalg.lstsq(np.column_stack([np.ones(2000), A]), B)[:2]
    fit = client.regression(layout(A), B, intercept=True)
    np.testing.assert_allclose(fit.coefficients, X)
    np.testing.assert_allclose(
        [*fit.residual_norms, fit.residual_norm], np.sqrt([*squares, sum(squares)])
    )
    rough = client.regression(layout(A), B[:, 0], intercept=True, method="sketch", epsilon=0.05)
    assert 1 < rough.residual_norm / fit.residual_norms[0] <= 1.05
    assert rough.size < 2000


def test_a_product_is_within_its_bound(client, rng):
    A, B = rng.random((3000, 4)), rng.random((3000, 2))
    found = client.product(A, B, epsilon=0.2)
    assert np.linalg.norm(found.product - A.T @ B) == pytest.approx(found.error_estimate)
    assert (
        found.error_estimate <= found.error_bound <= 0.2001 * np.linalg.norm(A) * np.linalg.norm(B)
    )


@pytest.mark.parametrize(
    ("operation", "params", "phrase"),
    [
        ("regression", {"target": "z"}, "They are x, y"),
        ("regression", {"target": 2}, "from 0 to 1"),
        ("regression", {"target": "OTHER"}, "target has 1 rows"),
        ("regression", {"target": 0, "epsilon": 0.1}, "'sketch'"),
        ("regression", {}, "target is required"),
        ("product", {"other": "OTHER", "size": 1}, "other has 1"),
        ("distances", {"pairs": [[0, 2]]}, "row 2"),
        ("distances", {"pairs": [[0]]}, "pairs.0: "),
        ("distances", {"pairs": "OTHER"}, "two columns"),
        ("row_norms", {"method": "adaptive", "max_products": 3}, "at least 4"),
    ],
)
def test_a_bad_request_is_refused_at_submission(api, operation, params, phrase):
    other = api.upload(b"1,2,3\n")
    params = {name: other if value == "OTHER" else value for name, value in params.items()}
    reply = api.submit(operation, api.upload(b"x,y\n1,2\n3,5\n"), params)
    assert_problem(reply, 422, "invalid_parameter", phrase)


def test_what_an_oracle_cannot_do_is_refused_at_submission(api):
    oracle = api.oracle([100, 20], "pull")
    assert_problem(
        api.submit("regression", oracle, {"target": 0}), 422, "invalid_parameter", "an oracle"
    )
    assert_problem(
        api.submit("leverage", oracle, {"max_products": 19}), 422, "invalid_parameter", "20"
    )


@pytest.mark.parametrize(
    ("operation", "params"),
    [("leverage", {}), ("sensitivities", {"p": 2}), ("column_regression", {})],
)
def test_a_fill_value_does_not_swamp_the_other_rows(api, rng, operation, params):
    A = rng.poisson(1, (200, 8)).astype(np.float32)
    A[:, 7] = A[:, 0] + A[:, 1]
    assert api.run(operation, api.upload(A), params)["result"]["warnings"] == []
    A[0] = 1e20
    result = api.run(operation, api.upload(A), params)["result"]
    assert (result["rank"], result["rank_is_exact"], result["warnings"]) == (8, True, [])


@pytest.mark.parametrize(
    ("operation", "params"),
    [
        ("leverage", {}),
        ("sensitivities", {"p": 1}),
        ("max_sensitivity", {"p": 1}),
        ("regression", {"target": "y", "intercept": True}),
    ],
)
def test_a_dependency_that_is_not_exact_is_named(api, rng, operation, params):
    table = pd.DataFrame(rng.standard_normal((50, 3)), columns=["y", "metres", "other"])
    table["feet"] = table["metres"] / 0.3048
    result = api.run(operation, api.upload(table.to_csv(index=False).encode()), params)["result"]
    assert not result["rank_is_exact"]
    assert not result.get("gap_is_bound")
    assert result["warnings"][-1].endswith("Look at columns 'metres', 'feet'.")


@pytest.mark.parametrize("side", ["rows", "columns"])
def test_the_check_of_a_sketch_sees_past_a_huge_row(api, rng, side):
    A = rng.standard_normal((400, 4))
    A[7] = 1e20

    def sketch(M, **params):
        matrix = api.upload(M if side == "rows" else M.T.copy())
        return api.run("sketch", matrix, {"size": 100, "side": side, **params}, seed=1)

    Q = np.linalg.qr(np.column_stack([np.arange(400) == 7, A[:, 1:] - A[:, :1]]))[0]
    Y = api.array(sketch(Q), "sketch")
    true = np.abs(np.linalg.svd(Y, compute_uv=False) ** 2 - 1).max()
    result = sketch(A, check=True)["result"]
    assert (result["distortion"], result["distortion_is_exact"]) == (pytest.approx(true), True)
    assert "has lost digits" in result["warnings"][0]
