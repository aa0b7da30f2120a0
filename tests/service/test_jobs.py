import io
import json

import numpy as np
import pytest

from tests.stack import assert_problem, eventually


def events(api, id, **headers):
    with api.stream("GET", f"/v1/jobs/{id}/events", headers=headers) as reply:
        for line in reply.iter_lines():
            if line.startswith("data:"):
                job = json.loads(line.removeprefix("data:"))
            elif line.startswith("id:"):
                yield line.removeprefix("id:").strip(), job


def test_a_job_is_accepted_and_then_found_at_its_location(api, rng):
    reply = api.submit("low_rank", api.upload(rng.random((9, 4))), {"rank": 2})
    assert reply.status_code == 202
    job = api.get(reply.headers["location"], headers={"Prefer": "wait=60"}).json()
    assert (job["status"], job["attempts"], job["cached"]) == ("succeeded", 1, False)
    assert job["progress"]["fraction"] == 1
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert job["result"]["params"]["method"] == job["result"]["method"] != "auto"
    assert job["result"]["arrays"]["u"]["shape"] == [9, 2]


def test_events_show_progress_and_end_with_the_job(api):
    id = api.start_slow_job(size=20_000)
    fractions = []
    for last_id, job in events(api, id):  # noqa: B007
        fractions.append(job["progress"]["fraction"])
        if len(set(fractions)) == 3:
            api.post(f"/v1/jobs/{id}/cancel")
    assert job["status"] == "cancelled"
    assert fractions == sorted(fractions)
    assert 0 < fractions[-1] < 1
    assert list(events(api, id, **{"Last-Event-ID": "1"})) == [(last_id, job)]
    assert list(events(api, id, **{"Last-Event-ID": last_id})) == []


def test_cancelling_stops_a_queued_job_and_a_running_one(api, rng):
    running = api.start_slow_job()
    api.await_running(running)
    queued = api.start_slow_job()
    assert api.job(queued, wait=0.05)["status"] == "queued"
    for id in (queued, running):
        assert api.post(f"/v1/jobs/{id}/cancel").json()["status"] == "cancelled"
    done = api.run("sketch", api.upload(rng.random((5, 2))), {"size": 2})
    assert api.job(queued)["attempts"] == 0
    assert api.post(f"/v1/jobs/{done['id']}/cancel").json()["status"] == "succeeded"
    assert_problem(api.get(f"/v1/jobs/{running}/arrays/sketch"), 409, "conflict", "cancelled")


def test_a_job_fails_at_its_time_limit(api):
    job = api.job(api.start_slow_job(timeout=0.2), wait=60)
    assert (job["status"], job["error"]["code"]) == ("failed", "time_limit")
    assert api.get("/v1/jobs?status=failed&limit=1").json()["items"] == [job]


def test_deleting_a_running_job_frees_its_worker_and_spares_a_deleted_input(api, rng):
    running = api.start_slow_job()
    api.await_running(running)
    A = rng.random((5, 2))
    queued = api.start("low_rank", matrix := api.upload(A), {"rank": 1})
    api.delete(f"/v1/matrices/{matrix}")
    assert api.delete(f"/v1/jobs/{running}").status_code == 204
    assert_problem(api.get(f"/v1/jobs/{running}"), 404, "not_found")
    assert api.array(api.job(queued, wait=60), "s") == pytest.approx(np.linalg.norm(A, 2))


@pytest.mark.parametrize("dtype", ["f4", "f8", "c16"])
@pytest.mark.parametrize("rows", [3, 70_000], ids=["from redis", "from disk"])
def test_arrays_read_the_same_in_every_format(api, rng, dtype, rows):
    A = rng.standard_normal((rows, 3)) + 1j * rng.standard_normal((rows, 3))
    job = api.run(
        "low_rank", api.upload((A if dtype == "c16" else A.real).astype(dtype)), {"rank": 2}
    )
    for name in ("u", "s"):
        array, url = api.array(job, name), job["result"]["arrays"][name]["url"]
        nested = np.array(api.get(url, params={"format": "json"}).json())
        if np.iscomplexobj(array):
            nested = nested[..., 0] + 1j * nested[..., 1]
        text = io.StringIO(api.get(url, params={"format": "csv"}).text)
        np.testing.assert_array_equal(nested.astype(array.dtype), array)
        np.testing.assert_array_equal(np.loadtxt(text, array.dtype, delimiter=","), array)
    assert_problem(api.get(f"/v1/jobs/{job['id']}/arrays/v"), 404, "not_found", "u, s, vh")


def test_one_jobs_array_is_the_next_ones_input(api, rng):
    first = api.run("sketch", api.upload(rng.random((200, 6))), {"size": 20})
    second = api.run("low_rank", f"{first['id']}/sketch", {"rank": 3})
    expected = np.linalg.svd(api.array(first, "sketch"), compute_uv=False)[:3]
    np.testing.assert_allclose(api.array(second, "s"), expected)
    third = api.run("low_rank", f"{second['id']}/s", {"rank": 1})
    assert api.array(third, "s") == pytest.approx(np.linalg.norm(expected))


def test_an_idempotency_key_names_one_job(api, rng):
    request = {
        "operation": "sketch",
        "input": api.upload(rng.random((5, 2))),
        "params": {"size": 2},
    }
    headers = {"Idempotency-Key": "one job"}
    first, again = (api.post("/v1/jobs", json=request, headers=headers).json() for _ in range(2))
    assert first["id"] == again["id"]
    other = api.post("/v1/jobs", json={**request, "seed": 1}, headers=headers)
    assert_problem(other, 422, "invalid_parameter", "Idempotency-Key")


@pytest.mark.parametrize(
    ("operation", "params", "phrase"),
    [
        ("lowrank", {}, "Did you mean 'low_rank'"),
        ("low_rank", {"rnak": 1}, "Did you mean 'rank'"),
        ("low_rank", {}, "either rank or tolerance"),
        ("low_rank", {"rank": 3}, "at most 2"),
        ("low_rank", {"rank": 0}, "rank"),
        ("low_rank", {"rank": True}, "integer"),
        ("low_rank", {"rank": 1, "method": "qr"}, "'krylov'"),
        ("sketch", {"size": 2, "epsilon": 0.1}, "not both"),
        ("sketch", {"size": 6, "kind": "uniform"}, "at most 5"),
        ("sketch", {"size": 2, "kind": "srht", "row_offset": 3}, "total_rows"),
        ("sketch", {"size": 2, "row_offset": 3, "total_rows": 7}, "reach 8"),
        ("sketch", {"size": 2, "kind": "gaussian", "nonzeros": 1}, "nonzeros"),
    ],
)
def test_a_bad_request_is_refused_at_submission(api, operation, params, phrase):
    reply = api.submit(operation, api.upload(np.ones((5, 2))), params)
    assert_problem(reply, 422, "invalid_parameter", phrase)


def test_other_mistakes_are_problems_too(api):
    assert_problem(api.submit("sketch", "mat_0", {"size": 1}), 404, "not_found", "mat_0")
    assert_problem(api.post("/v1/jobs", content=b"{"), 400, "malformed_request", "JSON")
    assert_problem(api.get("/v2/jobs"), 404, "not_found", "/docs")
    assert_problem(api.put("/v1/jobs"), 405, "method_not_allowed")
    assert_problem(api.get("/v1/jobs?limit=0"), 422, "invalid_parameter", "limit")
    reply = api.submit("sketch", api.upload(np.ones((5, 2))), {"size": 2**40})
    assert_problem(reply, 422, "result_too_large", "SKETCHD_MAX_RESULT_BYTES")


def test_a_result_beyond_floating_point_fails_instead_of_holding_infinity(api):
    id = api.start("low_rank", api.upload(np.full((4, 4), 1.7e308)), {"rank": 1})
    assert eventually(lambda: api.job(id)["error"])["code"] == "invalid_input"


def test_the_reference_describes_every_operation(api):
    document = api.get("/openapi.json").json()
    assert document["components"]["schemas"]["LowRankParams"]["properties"]["accuracy"]["default"]
    assert "//" not in api.get("/docs").text.replace("// ", "")
