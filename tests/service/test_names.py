"""Arrays as CSV with names, and inline in a job."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from sketchd_api.resources.axis_labels import Labels
from sketchd_api.resources.csv_writing import named_csv
from sketchd_core.operations import OPERATIONS
from tests.stack import assert_problem

COLUMNS = ["area", 'rooms, "heated"', "prïce"]
KEPT = [0, 2, 3, 4, 5, 6, 7]


def named(api, job, array):
    reply = api.get(job["result"]["arrays"][array]["url"], params={"format": "csv", "names": True})
    assert reply.status_code == 200, reply.text
    return pd.read_csv(io.BytesIO(reply.content), index_col=0)


def houses(api, rng, *, labelled):
    """Its second row is dropped."""
    frame = pd.DataFrame(rng.standard_normal((8, 3)), [f"house {c}" for c in "abcdefgh"], COLUMNS)
    frame.iloc[1, 1] = np.nan
    return api.upload(frame.to_csv(index=labelled).encode(), missing="drop"), frame.iloc[KEPT]


@pytest.mark.parametrize("labelled", [True, False])
def test_rows_and_columns_are_named_as_in_the_file(api, rng, labelled):
    matrix, frame = houses(api, rng, labelled=labelled)
    rows = list(frame.index) if labelled else KEPT
    api.run("low_rank", matrix, {"rank": 2})
    job = api.run("low_rank", matrix, {"rank": 2})
    assert job["cached"]
    u, vh = named(api, job, "u"), named(api, job, "vh")
    assert (list(u.index), list(u.columns)) == (rows, ["component_0", "component_1"])
    assert (list(vh.index), list(vh.columns)) == ([0, 1], COLUMNS)
    np.testing.assert_array_equal(u, api.array(job, "u"))
    # This result holds no names of its own.
    sketch = api.run("sketch", matrix, {"kind": "gaussian", "size": 2, "side": "columns"})
    assert list(named(api, sketch, "sketch").index) == rows
    coreset = api.run("coreset", matrix, {"objective": "regression", "size": 5})
    points = named(api, coreset, "points")
    np.testing.assert_array_equal(points, frame.set_axis(rows).loc[points.index])

    fit = api.run("regression", matrix, {"target": "area", "intercept": True})
    pca = api.run("pca", matrix, {"rank": 1})
    api.delete(f"/v1/matrices/{matrix}")
    assert list(named(api, pca, "components").columns) == COLUMNS
    assert list(named(api, pca, "scores").index) == rows
    assert list(named(api, job, "u").index) == rows
    assert list(named(api, fit, "coefficients").index) == ["intercept", *COLUMNS[1:]]
    assert named(api, sketch, "sketch").shape == (7, 2)


def test_unnamed_terms_go_by_their_columns_in_the_input(api, rng):
    matrix = api.upload(rng.standard_normal((9, 4)))
    job = api.run("regression", matrix, {"target": -3, "intercept": True})
    assert list(named(api, job, "coefficients").index) == ["intercept", "0", "2", "3"]


def test_a_second_matrix_names_its_own_axis(api, rng):
    matrix, _ = houses(api, rng, labelled=False)
    other = pd.DataFrame(rng.standard_normal((8, 2)), columns=["rent", "tax"])
    other = api.upload(other.to_csv(index=False).encode())
    product = named(api, api.run("product", matrix, {"other": other, "size": 4}), "product")
    fit = api.run("regression", matrix, {"target": other, "residuals": True})
    api.delete(f"/v1/matrices/{other}")
    residuals = named(api, fit, "residuals")
    predictions = named(api, api.run("apply", matrix, {"job": fit["id"]}), "values")
    for table in (residuals, predictions):
        assert (list(table.index), list(table.columns)) == (KEPT, ["rent", "tax"])
    for table in (product, named(api, fit, "coefficients"), named(api, fit, "standard_errors")):
        assert (list(table.index), list(table.columns)) == (COLUMNS, ["rent", "tax"])


def test_a_programs_answer_is_named(api, client):
    found = client.linprog(
        [3, 5], [[1, 0], [3, 2]], [4, 18], maximize=True, names=["a", "b"], row_names=["m", "l"]
    )
    assert found.duals_by_name == pytest.approx({"m": 0, "l": 2.5}, abs=1e-6)
    assert found.reduced_costs_by_name == pytest.approx({"a": -4.5, "b": 0}, abs=1e-6)
    job = api.job(found.job_id)
    assert named(api, job, "duals")["duals"].to_dict() == found.duals_by_name
    assert named(api, job, "x")["x"].to_dict() == found.variables
    # The ray of an unbounded program runs over its variables.
    found = client.linprog([-1], [[-1]], [0], names=["a"], row_names=["m"])
    assert list(named(api, api.job(found.job_id), "ray").index) == ["a"]
    assert found.duals_by_name == {}


@pytest.mark.parametrize(
    ("names", "phrase"), [(["m"], "1 row_names for 2"), (["m", "m"], "twice"), ("ml", "a list")]
)
def test_constraint_names_must_fit(api, names, phrase):
    program = {"c": [1], "A_ub": [[1], [2]], "b_ub": [1, 2], "row_names": names}
    assert_problem(api.post("/v1/programs", json=program), 422, "unreadable_file", phrase)


def test_any_name_reads_back_and_none_is_a_formula():
    plain, formulas = ["a,b", 'c"d', "e\nf", "g\rh", " i", "j;=k"], ["=1+1", " @x", "-y", "\tz"]
    labels = Labels("row", plain + formulas)
    text = b"".join(named_csv(np.eye(10), "a", [labels, labels])).decode()
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    assert header[1:] == [row[0] for row in rows] == plain + [f"'{name}" for name in formulas]


def test_labels_keep_step_across_the_runs_of_a_long_array():
    numbers = 3 * np.arange(140_000)
    _, *runs = named_csv(numbers, "a", [Labels("row", numbers=numbers)])
    assert len(runs) > 1
    assert b"".join(runs).decode() == "".join(f"{n},{n}\n" for n in numbers.tolist())


def test_names_are_refused_for_other_formats(api):
    url = api.run("row_norms", "mat_sample")["result"]["arrays"]["squared_norms"]["url"]
    assert_problem(api.get(url, params={"names": True}), 422, "invalid_parameter", "format=csv")


def test_arrays_of_up_to_a_thousand_entries_come_inline(api, stack, rng):
    matrix = api.upload(rng.standard_normal((1001, 1000 // 8)).astype(np.float32))
    request = {"operation": "low_rank", "input": matrix, "params": {"rank": 8}}
    job = api.post("/v1/jobs?inline=true", json=request, headers={"Prefer": "wait=30"}).json()
    arrays = job["result"]["arrays"]
    assert [name for name, array in arrays.items() if "values" in array] == ["s", "vh"]
    assert arrays["vh"]["values"] == api.get(arrays["vh"]["url"], params={"format": "json"}).json()
    assert "values" not in api.job(job["id"])["result"]["arrays"]["s"]

    with stack.redis() as redis:
        redis.delete(*redis.keys("*:arrays:*"))  # As an eviction from the cache does.
    again = api.get(f"/v1/jobs/{job['id']}", params={"inline": True, "embed": True}).json()
    assert again["result"]["arrays"] == arrays


@pytest.mark.stress
@pytest.mark.parametrize("name", OPERATIONS)
def test_every_array_of_every_operation_reads_back(api, client, name):
    operation = OPERATIONS[name]
    sample = "lp_sample" if "program" in operation.takes else "mat_sample"
    job = api.run(name, sample, operation.example)
    for array in job["result"]["arrays"]:
        table, values = named(api, job, array), api.array(job, array)
        expected = values.reshape(len(values), -1)
        np.testing.assert_array_equal(table.to_numpy().astype(values.dtype), expected)
    result = client.job(job["id"]).wait()
    assert len(repr(result).splitlines()) < 50
    assert "<table>" in result._repr_html_()
