"""One fault at a time. A frozen compute child holds a job at "running" for as long as is needed."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx
import numpy as np
import psutil
import pytest

from sketchd_client import Client, JobCancelled
from sketchd_client.tracking import ProgressBar
from sketchd_core.records import StoredResult
from sketchd_core.state.database import Database, key
from sketchd_core.state.leases import Lease
from tests.stack import SKETCHD, Stack, assert_problem, environment, eventually, running

pytestmark = [pytest.mark.stress, pytest.mark.xdist_group("faults")]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("faults") / "data", lease_seconds=1) as stack:
        yield stack


@pytest.fixture
def A(rng):
    return rng.standard_normal((50, 4))


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


@contextmanager
def held_job(stack, A):
    """A job that is running, and its frozen child."""
    matrix = stack.api.upload(A)
    stack.api.run("row_norms", matrix, cache=False)  # The child is warm and idle after this.
    [child] = stack.processes("compute")
    with frozen(child):
        stack.api.await_running(id := stack.api.start("row_norms", matrix, cache=False))
        yield id, child


def assert_right(api, id, A):
    job = api.job(id, wait=60)
    assert job["status"] == "succeeded", job
    np.testing.assert_allclose(api.array(job, "squared_norms"), np.sum(A**2, axis=1))
    return job


def test_a_job_survives_the_death_of_its_child(stack, A):
    with held_job(stack, A) as (id, child):
        child.kill()
    assert assert_right(stack.api, id, A)["attempts"] == 2


def test_a_job_whose_child_dies_three_times_fails(stack, api, A):
    id = api.start_slow_job()
    for attempt in (1, 2, 3):
        eventually(lambda: api.job(id)["attempts"] == attempt)  # noqa: B023
        stack.kill("compute")
    job = api.job(id, wait=60)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_crashed")
    assert_right(api, api.start("row_norms", api.upload(A)), A)


async def offer_result(url, id, token):
    database = Database(url)
    try:
        result = StoredResult(values={"total": -1}, arrays={})
        return await Lease(database, id, token).succeed(result, name=None, budget=0, small={})
    finally:
        await database.close()


def test_a_stale_workers_result_is_refused(stack, api, A):
    [stale] = stack.processes("worker")
    with held_job(stack, A) as (id, child), stack.redis() as redis, frozen(stale):
        url = "unix://" + redis.get_connection_kwargs()["path"]
        token = redis.hget(key("job", id), "token").decode()
        child.resume()
        eventually(lambda: api.job(id)["status"] == "queued")
        # Once thawed, the worker may learn of its loss before it has a result to offer.
        assert not asyncio.run(offer_result(url, id, token))
        command = [SKETCHD, "worker", "--redis-url", url, "--data-dir", stack.data_dir]
        with running(command, env=environment(lease_seconds=1)):
            finished = assert_right(api, id, A)
    assert finished["attempts"] == 2
    api.run("leverage", finished["input"])  # Only the thawed worker is left to run this.
    assert assert_right(api, id, A) == finished


def test_a_redis_outage_gives_503_and_heals_and_a_running_job_finishes(stack, api, A):
    # The supervisor would start Redis again at once.
    with held_job(stack, A) as (id, child), frozen(psutil.Process(stack.process.pid)):
        stack.kill("redis")
        eventually(lambda: not api.is_ready())
        child.resume()
        for reply in (
            api.get("/readyz"),
            api.get(f"/v1/jobs/{id}"),
            api.get(f"/v1/jobs/{id}/events"),
            api.submit("row_norms", "mat_sample"),
            api.post("/v1/matrices", json=[[1, 2]]),
        ):
            assert_problem(reply, 503, "unavailable", "Redis")
            assert int(reply.headers["Retry-After"]) >= 1
        assert api.get("/healthz").status_code == 200
        eventually(lambda: "Waiting for Redis" in stack.log.read_text())
    eventually(api.is_ready)
    assert assert_right(api, id, A)["attempts"] == 1
    assert_right(api, api.start("row_norms", api.upload(2 * A)), 2 * A)


def test_the_sdk_starts_no_second_job_when_a_reply_is_lost(stack, A, monkeypatch):
    send, replies = httpx.HTTPTransport.handle_request, []

    def lose_two_replies(transport, request):
        reply = send(transport, request)
        if (request.method, request.url.path) == ("POST", "/v1/jobs"):
            replies.append(reply.headers["Location"])
            if len(replies) <= 2:
                reply.close()
                raise httpx.ReadError("The reply was lost")
        return reply

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", lose_two_replies)
    with Client(stack.url) as client:
        before = {info.id for info in client.jobs()}
        job = client.submit("row_norms", A, cache=False)
        assert replies == [f"/v1/jobs/{job.id}"] * 3
        assert [info.id for info in client.jobs() if info.id not in before] == [job.id]
    assert_right(stack.api, job.id, A)


def test_the_sdks_progress_stream_reconnects_when_the_api_is_killed(stack, monkeypatch):
    send, streams = httpx.HTTPTransport.handle_request, []

    def note_streams(transport, request):
        reply = send(transport, request)
        if request.url.path.endswith("/events"):
            streams.append([])
        return reply

    def note_progress(bar, job):
        streams[-1].append(job.progress["fraction"])

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", note_streams)
    monkeypatch.setattr(ProgressBar, "show", note_progress)
    with Client(stack.url) as client, ThreadPoolExecutor(1) as pool:
        id = stack.api.start_slow_job()
        waiting = pool.submit(client.job(id).wait, progress=True)
        try:
            eventually(lambda: streams and any(streams[0]))
            stack.kill("api")
            eventually(lambda: len(streams) > 1 and len(set(streams[-1])) > 1)
        finally:
            client.job(id).cancel()
        with pytest.raises(JobCancelled):
            waiting.result()
    fractions = [fraction for stream in streams for fraction in stream]
    assert fractions == sorted(fractions)
