"""With one column, a row's sensitivity and its Lewis weight are both its share of Σ|aᵢ|ᵖ."""

import numpy as np
import pytest
import scipy.sparse as sp

from tests.stack import assert_problem

COLUMN = np.array([1.0, 0, -3, 2, 2])
# A second column that depends on the first changes nothing.
A = sp.csr_array(np.outer(COLUMN, [1, 2]))


def shares(p):
    return abs(COLUMN) ** p / (abs(COLUMN) ** p).sum()


@pytest.mark.parametrize("p", [1, 2.5, 6])
def test_every_operation_and_method_meets_the_closed_form(client, p):
    matrix = client.upload(A)
    np.testing.assert_allclose(client.lewis_weights(matrix, p).weights, shares(p), atol=1e-12)
    certified = client.sensitivities(matrix, p)
    assert (certified.method, certified.top_rows[0], certified.rank) == ("certified", 2, 1)
    assert (certified.lower <= shares(p)).all()
    assert (shares(p) <= certified.upper).all()
    assert certified.interval[0] <= 1 <= certified.interval[1]
    some = client.sensitivities(matrix, p, method="estimate", rows=np.array([4, 2]))
    np.testing.assert_allclose(some.sensitivities, shares(p)[[4, 2]], rtol=0.02)
    assert some.top_rows == [2, 4]
    assert some.checked_error <= some.checked_error_p90 < 0.05
    assert (
        client.sensitivities(matrix, p, method="hashed", alpha=2).sensitivities >= shares(p) / 2
    ).all()
    for method in ["lewis", "recursive"][: 1 + (p == 1)]:
        low, high = client.total_sensitivity(matrix, p, method=method).interval
        assert low <= 1 <= high
    for method in ("certified", "embedding"):
        low, high = client.max_sensitivity(matrix, p, method=method).interval
        assert low <= shares(p).max() <= high
    assert client.max_sensitivity(matrix, p).row == 2
    assert client.column_regression(COLUMN, p).costs == pytest.approx((abs(COLUMN) ** p).sum())


def test_repeats_keep_a_dominant_row_from_inflating_its_neighbours(client):
    column = np.append(1e3, np.ones(59))
    once, often = (
        client.sensitivities(column, 1, method="hashed", alpha=3, repeats=repeats).sensitivities
        for repeats in (1, 15)
    )
    assert ((once > 0.5).sum(), (often > 0.5).sum()) == (3, 1)


@pytest.mark.parametrize("method", ["precise", "sketch"])
def test_l1_regression_ignores_outliers(client, rng, method):
    x = rng.random(3000)
    y = 1 + 2 * x + 100 * (rng.random(3000) < 0.1)
    fit = client.regression(np.column_stack([x, y]), -1, p=1, intercept=True, method=method)
    np.testing.assert_allclose(fit.coefficients, [1, 2], rtol=1e-6)
    assert fit.gap_is_bound == (method == "precise")


@pytest.mark.parametrize("method", ["auto", "sensitivities"])
def test_a_coreset_points_into_the_users_rows(client, rng, method):
    table = rng.standard_normal((500, 3))
    found = client.coreset(table, "regression", p=1, size=150, method=method)
    np.testing.assert_array_equal(found.points, table[found.indices])
    kept = found.weights @ abs(found.points)
    np.testing.assert_allclose(kept, abs(table).sum(axis=0), rtol=found.distortion)


@pytest.mark.parametrize(
    ("operation", "params", "phrase"),
    [
        ("sensitivities", {"p": 0.5}, "no norm"),
        ("regression", {"p": 0.5, "target": 0}, "no norm"),
        ("sensitivities", {"p": 1, "rows": [5]}, "row 5"),
        ("total_sensitivity", {"p": 2, "method": "recursive"}, "p = 1"),
    ],
)
def test_a_bad_request_is_refused_with_the_reason(api, operation, params, phrase):
    assert_problem(api.submit(operation, api.upload(A), params), 422, "invalid_parameter", phrase)


def test_complex_data_is_refused_by_name(api):
    reply = api.submit("sensitivities", api.upload(A * 1j), {"p": 1})
    assert_problem(reply, 422, "invalid_input", "sensitivities", "complex128")
