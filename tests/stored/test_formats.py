"""What users stored with any release opens, whole, in this one."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from sketchd_core.records import FORMAT_VERSION
from tests.callbacks import multiply
from tests.stack import Stack, assert_problem


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_data_folder_of_each_format_opens(tmp_path, version):
    with tarfile.open(Path(__file__).with_name(f"v{version}.tar.gz")) as archive:
        archive.extractall(tmp_path / "data", filter="data")
    ids = json.loads((tmp_path / "data" / "ids.json").read_text())
    with Stack(tmp_path / "data", job_ttl_seconds=1e10) as stack:
        api = stack.api
        assert len(api.get("/v1/matrices").json()["items"]) == 4
        np.testing.assert_array_equal(api.download(ids["stack"]), [[3, 0], [0, 4], [0, 2j]])
        np.testing.assert_array_equal(api.download(ids["sparse"]).toarray(), [[0, 2j]])
        assert api.upload(api.download(ids["dense"])) == ids["dense"]

        norms = api.run("row_norms", ids["table"])["result"]
        assert (norms["top_rows"], norms["top_labels"], norms["total"]) == (
            [2, 0],
            ["cat", "ant"],
            46,
        )
        assert api.run("linear_program", ids["program"])["result"]["objective"] == pytest.approx(
            31_550 / 14
        )
        assert api.array(api.job(ids["succeeded"]), "s") == pytest.approx([4])
        assert api.job(ids["failed"])["error"]["code"] == "invalid_input"

        model = {"job": ids["succeeded"]}
        named = api.upload(b"x,y\n1,2\n", like=ids["succeeded"])
        assert abs(api.array(api.run("apply", named, model), "values")) == 2
        api.delete(f"/v1/matrices/{ids['dense']}")
        assert (
            abs(api.array(api.run("apply", api.upload(np.array([[1, 7]])), model), "values")) == 7
        )
        assert_problem(api.submit("apply", named, model), 422, "invalid_input", "has been deleted")

        queries = f"/v1/oracles/{ids['oracle']}/queries"
        query = api.get(f"{queries}/next").json()
        assert query["vectors"] == [[0, 1]]
        api.put(
            f"{queries}/{query['id']}", json=multiply(np.diag([5, 6]), "matvec", query["vectors"])
        )
        assert api.array(api.job(ids["waiting"], wait=60), "squared_norms").tolist() == [25, 36]
