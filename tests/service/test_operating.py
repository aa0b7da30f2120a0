"""Logs, metrics, and damaged data."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.stack import assert_problem, eventually


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_count_the_queue_the_cache_and_products(api, rng):
    before, matrix = metrics(api), api.upload(rng.random((3, 2)))
    for _ in range(3):
        api.run("row_norms", matrix)
    job = api.start("row_norms", oracle := api.oracle([2, 2], "pull"))
    query = api.get(f"/v1/oracles/{oracle}/queries/next", headers={"Prefer": "wait=60"}).json()
    api.put(f"/v1/oracles/{oracle}/queries/{query['id']}", json={"vectors": query["vectors"]})
    api.job(job, wait=60)
    api.await_running(running := api.start_slow_job())
    queued, after = api.start_slow_job(), metrics(api)
    for id in (queued, running):
        api.delete(f"/v1/jobs/{id}")
    change = {name: value - before.get(name, 0) for name, value in after.items()}
    assert change["sketchd_cache_hits_total",] == change["sketchd_oracle_products_total",] == 2
    assert change["sketchd_jobs_total", "succeeded"] == 4
    assert change["sketchd_request_seconds_count", "submit_job", "200"] == 3
    assert (after["sketchd_queue_depth",], after["sketchd_workers",]) == (1, 1)


def test_logs_are_json_and_join_a_request_to_its_job(stack, api, rng):
    request = {"operation": "row_norms", "input": api.upload(rng.random((3, 2)))}
    reply = api.post("/v1/jobs", json=request, headers={"X-Request-ID": "trace-7"})
    assert reply.headers["x-request-id"] == "trace-7"

    def entries():
        found = {
            e["message"]: e for e in stack.log_entries() if e.get("job_id") == reply.json()["id"]
        }
        return len(found) == 2 and found

    found = eventually(entries)
    assert (found["request"]["request_id"], found["request"]["status"]) == ("trace-7", 202)
    assert found["job succeeded"]["operation"] == "row_norms"


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-1] + bytes([data[-1] ^ 1]), lambda data: data[:-8], None],
    ids=["one bit", "cut short", "missing"],
)
def test_a_corrupt_blob_is_detected_and_uploading_again_mends_it(stack, api, rng, damage):
    A, before = rng.random((50, 3)), set(stack.blobs())
    matrix = api.upload(A)
    [blob] = set(stack.blobs()) - before
    api.run("row_norms", matrix)
    # The stack keeps the damaged blob alive after the second upload.
    api.post("/v1/matrices/stack", json={"parts": [matrix, matrix]}).raise_for_status()
    blob.write_bytes(damage(blob.read_bytes())) if damage else blob.unlink()
    assert api.failure("row_norms", matrix, cache=False)["code"] == "corrupt_data"
    assert_problem(api.get(f"/v1/matrices/{matrix}/data"), 500, "corrupt_data", "Upload")
    assert api.run("row_norms", api.upload(A), cache=False)["result"]["total"] == pytest.approx(
        (A**2).sum()
    )
