from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from sketchd_core.operations import OPERATIONS
from tests.stack import assert_problem


def texts(svg):
    return [
        element.text
        for element in ElementTree.fromstring(svg).iter()
        if element.tag.endswith("}text")
    ]


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_references_example_works_as_it_stands_and_has_a_picture(api, name):
    body = api.get("/openapi.json").json()["paths"]["/v1/jobs"]["post"]["requestBody"]
    request = body["content"]["application/json"]["examples"][name]["value"]
    job = api.post("/v1/jobs", json=request, headers={"Prefer": "wait=60"}).json()
    assert job["status"] == "succeeded", job
    picture = api.get(f"/v1/jobs/{job['id']}/plot")
    if job["result"]["arrays"]:
        assert picture.status_code == 200, f"{name} returns arrays, so it needs a picture"
        assert len(texts(picture.content)) > 3
    else:
        assert_problem(picture, 404, "not_found", "no picture")


def test_the_top_rows_are_named_in_the_picture_as_text(client, tmp_path):
    names = ["<script>alert(1)</script>", "$x_$ 中文", "bell\a", "plain"]
    found = client.row_norms(pd.DataFrame({"x": [4, 3, 2, 1]}, index=names))
    assert found.top_labels == names
    client.plot(found, tmp_path / "rows.svg")
    assert {"<script>alert(1)</scrip…", "$x_$ 中文"} < set(
        texts((tmp_path / "rows.svg").read_bytes())
    )


@pytest.mark.parametrize("A", [np.zeros((3, 1)), np.full((3, 2), 1e200)], ids=["zero", "huge"])
@pytest.mark.parametrize(
    ("operation", "params"),
    [
        ("low_rank", {"rank": 1}),
        ("distances", {}),
        ("k_median", {"k": 1}),
        ("coreset", {"objective": "subspace", "k": 1, "size": 2}),
    ],
)
def test_a_degenerate_result_has_a_picture_even_without_its_input(api, A, operation, params):
    job = api.run(operation, matrix := api.upload(A), params)
    for _ in range(2):
        assert api.get(f"/v1/jobs/{job['id']}/plot").status_code == 200
        api.delete(f"/v1/matrices/{matrix}")
