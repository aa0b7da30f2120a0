"""The service with its blobs in a bucket, and no disk in common."""

import os
import socket
import subprocess
import sys

import boto3
import numpy as np
import pytest
import scipy.sparse as sp
from botocore.config import Config
from pydantic import ValidationError
from scipy.sparse.linalg import aslinearoperator

from sketchd_client import Client
from sketchd_core.settings import Settings
from tests.scale.servers import create_bucket, moto_server, s3_environment
from tests.stack import Stack, assert_problem, eventually, free_port, to_bytes

pytestmark = [pytest.mark.stress, pytest.mark.xdist_group("scale")]


def use_endpoint(monkeypatch, endpoint):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3_environment(endpoint).items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def s3(endpoint, monkeypatch):
    use_endpoint(monkeypatch, endpoint)
    config = Config(retries={"total_max_attempts": 1})
    return boto3.Session("testing", "testing").client("s3", endpoint_url=endpoint, config=config)


def keys(s3):
    return {item["Key"] for item in s3.list_objects_v2(Bucket="matrices").get("Contents", [])}


def copies(apart, role):
    return list((apart.folder / role / "copies").iterdir())


@pytest.mark.parametrize("height", [30, 5_000, 25_000], ids=["in memory", "copied", "by ranges"])
def test_a_mixed_stack_is_stored_shown_factored_and_chained(apart, rng, height):
    api = apart.api
    dense, sparse = rng.random((height, 12)), sp.random_array((height, 12), density=0.3, rng=rng)
    A, parts = np.vstack([sparse.toarray(), dense]), [api.upload(sparse), api.upload(dense)]
    matrix = api.post("/v1/matrices/stack", json={"parts": parts}).json()["id"]
    np.testing.assert_array_equal(api.download(matrix), A)
    corner = np.array(api.get(f"/v1/matrices/{matrix}/preview").json()["rows"])
    np.testing.assert_array_equal(corner, A[: len(corner), : corner.shape[1]])

    job = api.run("low_rank", matrix, {"rank": 12})
    np.testing.assert_allclose(api.array(job, "s"), np.linalg.svd(A, compute_uv=False))
    norms = api.run("row_norms", f"{job['id']}/u")
    leverage = api.run("leverage", matrix)
    expected = (np.linalg.qr(A)[0] ** 2).sum(axis=1)
    np.testing.assert_allclose(api.array(leverage, "scores"), expected, atol=1e-12)
    assert norms["result"]["top_rows"] == leverage["result"]["top_rows"]
    assert b"<svg" in api.get(f"/v1/jobs/{leverage['id']}/plot").content
    for role in ("api", "worker"):
        assert not (apart.folder / role / "blobs").exists()
        assert sum(path.stat().st_size for path in copies(apart, role)) <= 2_000_000


def test_oracles_and_programs_work(apart, rng):
    A = rng.standard_normal((40, 3)) @ rng.standard_normal((3, 30))
    with Client(apart.url) as client:
        found = client.low_rank(aslinearoperator(A), rank=3)
        np.testing.assert_allclose(found.s, np.linalg.svd(A, compute_uv=False)[:3])
        best = client.linprog([-1, -2], A_ub=[[1, 1]], b_ub=[4])
        assert best.objective == pytest.approx(-8, abs=1e-6)


def test_deleting_a_matrix_deletes_its_blob(apart, s3, rng):
    before = keys(s3)
    matrix = apart.api.upload(rng.random((9, 3)))
    [key] = keys(s3) - before
    assert key.startswith("some/prefix/v1/")
    apart.api.delete(f"/v1/matrices/{matrix}")
    eventually(lambda: key not in keys(s3))


@pytest.mark.parametrize("height", [9, 20_000, 90_000], ids=["in memory", "copied", "by ranges"])
@pytest.mark.parametrize("fault", ["checksum", "cut short", "missing"])
def test_a_damaged_blob_is_never_used(apart, s3, rng, height, fault):
    before = keys(s3)
    matrix = apart.api.upload(rng.random((height, 3)))
    place = {"Bucket": "matrices", "Key": (keys(s3) - before).pop()}
    content = s3.get_object(**place)["Body"].read()
    if fault == "missing":
        s3.delete_object(**place)
    else:
        s3.put_object(**place, Body=content[:-8] + bytes(8 * (fault == "checksum")))
    error = apart.api.failure("leverage", matrix)
    assert error["code"] == "corrupt_data"
    assert fault in error["detail"]
    assert_problem(apart.api.get(f"/v1/matrices/{matrix}/data"), 500, "corrupt_data", fault)


def test_a_damaged_copy_is_fetched_again(apart, rng):
    A, before = rng.random((20_000, 3)), set(copies(apart, "api"))
    apart.api.download(matrix := apart.api.upload(A))
    [copy] = set(copies(apart, "api")) - before
    copy.write_bytes(bytes(A.nbytes))
    np.testing.assert_array_equal(apart.api.download(matrix), A)


def test_an_upload_and_a_result_of_several_parts_are_exact(apart, s3, rng):
    api, before = apart.api, keys(s3)
    A = rng.random((70_001, 31))
    np.testing.assert_array_equal(api.download(matrix := api.upload(A)), A)
    job = api.run("sketch", matrix, {"kind": "uniform", "size": len(A)})
    # A uniform sample of every row is a permutation, with random signs.
    found = np.abs(api.array(job, "sketch"))
    np.testing.assert_array_equal(found[found[:, 0].argsort()], A[A[:, 0].argsort()])
    tags = [s3.head_object(Bucket="matrices", Key=key)["ETag"] for key in keys(s3) - before]
    assert sum(tag.endswith('-3"') for tag in tags) == 2  # The number of parts.


@pytest.mark.stress
def test_a_missing_bucket_and_an_outage_are_told_apart_and_heal(tmp_path, monkeypatch, rng):
    port, A = free_port(), rng.random((9, 3))
    use_endpoint(monkeypatch, endpoint := f"http://127.0.0.1:{port}")

    def assert_upload_fails(phrase):
        reply = stack.api.post("/v1/matrices", content=to_bytes(A))
        assert_problem(reply, 503, "unavailable", phrase)
        assert reply.headers["retry-after"]

    with Stack(tmp_path / "data", blob_url="s3://late") as stack:
        assert_upload_fails("not answering")
        with moto_server(port):
            assert_upload_fails("does not exist")
            create_bucket(endpoint, "late")
            stack.api.run("row_norms", matrix := stack.api.upload(A))
        error = stack.api.failure("leverage", matrix)
        assert error["code"] == "unavailable"
        assert "not answering" in error["detail"]
    assert not list((stack.data_dir / "tmp").iterdir())
    assert "Traceback" not in stack.log.read_text()


WRITE_IMPATIENTLY = """
import numpy, pathlib, sys
from sketchd_core.storage import blobs
from sketchd_core.storage import bucket
bucket._CALL_SECONDS = 0.5
blobs.BlobStore(pathlib.Path(sys.argv[1]), "s3://any").write("blob", {"a": numpy.ones(3)})
"""


def test_a_write_to_a_server_that_never_answers_gives_up(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        env = s3_environment(f"http://127.0.0.1:{mute.getsockname()[1]}")
        command = [sys.executable, "-c", WRITE_IMPATIENTLY, tmp_path]
        run = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
    assert "SKETCHD_BLOB_URL is not answering" in run.stderr


@pytest.mark.parametrize(
    ("name", "value", "module", "extra"),
    [
        ("blob_url", "s3://matrices", "s3fs", "s3"),
        ("dask_scheduler", "tcp://127.0.0.1:1", "distributed", "dask"),
    ],
)
def test_a_setting_is_checked_and_names_its_extra(monkeypatch, name, value, module, extra):
    with pytest.raises(ValidationError, match="must be"):
        Settings(**{name: "/some/folder"})
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValidationError, match=rf"\.\[{extra}\]"):
        Settings(**{name: value})


def test_nothing_imports_the_extras_unasked():
    code = "import sys, sketchd_api.app, sketchd_worker.child.run_job; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"s3fs", "fsspec", "botocore", "dask", "distributed"} & set(loaded)
