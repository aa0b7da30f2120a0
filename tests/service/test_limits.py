"""Each limit, from just past it. The API and the jobs have capped memory, the tests capped time."""

import gzip
import io
import os
import resource
import socket
import sys
from contextlib import contextmanager
from itertools import count

import numpy as np
import pytest

from sketchd_client import Client
from tests.stack import Api, Stack, assert_problem, eventually, to_bytes

pytestmark = [
    pytest.mark.timeout(90),
    pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory need Linux"),
    pytest.mark.xdist_group("limits"),
]

LIMITS = {
    "max_upload_bytes": 5_000_000,
    "max_decompressed_bytes": 100_000,
    "max_dimension": 2_000_000,
    "max_request_bytes": 1000,
    "max_json_bytes": 2000,
    "max_json_depth": 6,
    "max_result_bytes": 1_700_000,
    "max_job_memory_bytes": 50_000_000,
    "max_job_seconds": 2,
    "max_queued_jobs": 2,
    "max_requests_per_second": 50,
    "max_event_streams": 2,
    "max_stored_bytes": 6_000_000,
    "upload_idle_seconds": 1,
}
NAMES = count()


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    keys = ",".join(f"user{number}:key{number}" for number in range(40))
    with Stack(tmp_path_factory.mktemp("limits") / "data", api_keys=keys, **LIMITS) as stack:
        [process] = stack.processes("api")
        cap = process.memory_info().data + (1 << 30)
        process.rlimit(resource.RLIMIT_DATA, (cap, cap))
        yield stack


@pytest.fixture
def api(stack):
    """A fresh owner, since most limits are for each."""
    with Api(stack.url, headers={"Authorization": f"Bearer key{next(NAMES)}"}) as api:
        yield api


def assert_limit(reply, status, code, setting):
    assert_problem(reply, status, code, f"SKETCHD_{setting.upper()}")
    assert (status == 429) == ("retry-after" in reply.headers)


@contextmanager
def unfinished_upload(api, length):
    with socket.create_connection((api.base_url.host, api.base_url.port)) as connection:
        head = f"POST /v1/matrices HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n"
        connection.sendall(
            f"{head}Authorization: {api.headers['Authorization']}\r\n\r\n1,2".encode()
        )
        yield connection.makefile("rb")


def test_upload_bytes(api):
    with unfinished_upload(api, 5_000_001) as reply:
        assert b"413" in reply.readline()
    chunked = iter([b"1\n" * 2_500_000, b"1"])
    assert_limit(api.post("/v1/matrices", content=chunked), 413, "too_large", "max_upload_bytes")


def test_decompressed_bytes(api):
    assert api.upload(gzip.compress(b"1\n" * 50_000))
    zipped = io.BytesIO()
    np.savez_compressed(zipped, np.zeros(12_500))
    for body in (gzip.compress(b"1\n" * 50_000 + b"1"), zipped.getvalue()):
        assert_limit(
            api.post("/v1/matrices", content=body), 413, "too_large", "max_decompressed_bytes"
        )


def test_declared_shape(api):
    banner = b"%%MatrixMarket matrix coordinate real general\n"
    assert api.upload(banner + b"1 2000000 0\n")
    column = api.upload(banner + b"1000001 1 0\n")
    for reply in (
        api.post("/v1/matrices", content=banner + b"2000001 1 0\n"),
        api.post("/v1/oracles", json={"shape": [1, 2_000_001], "mode": "pull"}),
        api.post("/v1/matrices/stack", json={"parts": [column, column]}),
    ):
        assert_limit(reply, 413, "too_large", "max_dimension")


@pytest.mark.parametrize(
    "body",
    [
        to_bytes(np.zeros((1, 1))).replace(b"(1, 1), }" + b" " * 12, b"(1000000, 1000000), }"),
        b"%%MatrixMarket matrix array real general\n1000000 1000000\n1\n",
        b"%%MatrixMarket matrix coordinate real general\n9 9 900000000000\n1 1 1\n",
    ],
    ids=["npy", "array", "coordinate"],
)
def test_a_header_that_lies_costs_no_memory(api, body):
    assert_problem(api.post("/v1/matrices", content=body), 422, "unreadable_file", "truncated")


def test_json_size_and_depth(api):
    assert api.upload(b"[[1]]".ljust(2000))
    assert_limit(
        api.post("/v1/matrices", content=b"[[1]]".ljust(2001)), 413, "too_large", "max_json_bytes"
    )
    assert_limit(
        api.post("/v1/jobs", content=b"{}".ljust(1001)), 413, "too_large", "max_request_bytes"
    )
    for path in ("/v1/matrices", "/v1/jobs"):
        assert api.post(path, content=b"[" * 6 + b'"[[\\"[["' + b"]" * 6).status_code == 422
        assert_limit(
            api.post(path, content=b"[" * 7 + b"]" * 7), 413, "too_large", "max_json_depth"
        )


def test_result_size(api):
    matrix = api.upload(np.ones((3, 1)))
    assert api.run("sketch", matrix, {"size": 212_500})
    assert_limit(
        api.submit("sketch", matrix, {"size": 212_501}), 422, "result_too_large", "max_result_bytes"
    )


def test_job_memory_and_time(api, stack):
    [child] = stack.processes("compute")
    # Its Gram matrix alone takes 968 MB.
    error = api.failure("leverage", api.upload(sparse_identity(11_000)))
    assert error["code"] == "memory_limit"
    assert "SKETCHD_MAX_JOB_MEMORY_BYTES" in error["detail"]
    assert stack.processes("compute") == [child]
    assert "SKETCHD_MAX_JOB_SECONDS" in api.job(api.start_slow_job(), wait=60)["error"]["detail"]
    reply = api.submit("leverage", api.upload(np.ones(2)), timeout=2.1)
    assert_limit(reply, 422, "invalid_parameter", "max_job_seconds")


def sparse_identity(n):
    entries = "".join(f"{i} {i}\n" for i in range(1, n + 1))
    return f"%%MatrixMarket matrix coordinate pattern general\n{n} {n} {n}\n{entries}".encode()


def test_queued_jobs_and_event_streams(api):
    oracle = api.oracle([2, 2], "pull")
    jobs = [api.start("row_norms", oracle, seed=seed) for seed in (0, 1)]
    assert_limit(api.submit("row_norms", oracle), 429, "too_many_requests", "max_queued_jobs")
    events = f"/v1/jobs/{jobs[0]}/events"
    with api.stream("GET", events), api.stream("GET", events):
        assert_limit(api.get(events), 429, "too_many_requests", "max_event_streams")
    for job in jobs:
        api.post(f"/v1/jobs/{job}/cancel")
    eventually(lambda: api.get(events).is_success)
    api.delete(f"/v1/jobs/{api.start('row_norms', oracle)}")


def test_request_rate_which_the_sdk_waits_out(api, stack):
    replies = (api.get("/v1/matrices") for _ in range(5000))
    number, refused = next((n, reply) for n, reply in enumerate(replies) if not reply.is_success)
    assert number >= 100
    assert_limit(refused, 429, "too_many_requests", "max_requests_per_second")
    with Client(stack.url, key=api.headers["Authorization"].split()[1]) as client:
        assert [client.matrices() for _ in range(5)] == [[]] * 5


def test_stored_bytes(api):
    first = api.upload(np.zeros(374_984))  # With its header, 3,000,000 bytes.
    over = to_bytes(np.ones(374_985))
    assert_limit(api.post("/v1/matrices", content=over), 413, "storage_limit", "max_stored_bytes")
    stacked = api.post("/v1/matrices/stack", json={"parts": [first, first]}).json()["id"]
    second = api.upload(np.ones(374_984))
    api.delete(f"/v1/matrices/{first}")
    assert_limit(
        api.submit("sketch", second, {"size": 1}), 413, "storage_limit", "max_stored_bytes"
    )
    api.delete(f"/v1/matrices/{stacked}")
    assert api.run("sketch", second, {"size": 1})


def test_abandoned_uploads_are_swept(api, stack):
    leftover = stack.data_dir / "tmp" / "leftover"
    leftover.write_bytes(b"of a process that was killed")
    os.utime(leftover, (0, 0))
    with unfinished_upload(api, 100) as reply:
        assert b"408" in reply.readline()
    eventually(lambda: not any(leftover.parent.iterdir()))


@pytest.mark.parametrize("role", ["api", "reader", "compute"])
def test_a_full_disk_is_named_and_leaves_no_half_written_blob(api, stack, role):
    """A cap on the size of the files that one process writes stands in for the disk."""
    matrix, processes = api.upload(np.ones((3, 1))), stack.processes(role)
    before = set(stack.blobs())
    for process in processes:
        process.rlimit(resource.RLIMIT_FSIZE, (1_000_000, resource.RLIM_INFINITY))
    try:
        if role == "compute":
            error = api.failure("sketch", matrix, {"size": 200_000})
        else:
            error = api.post(
                "/v1/matrices", content=b"1\n" * (600_000 if role == "api" else 200_000)
            ).json()
    finally:
        for process in processes:
            process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert (error["status"], error["code"]) == (507, "storage_full")
    assert set(stack.blobs()) <= before
    assert not any((stack.data_dir / "tmp").iterdir())
