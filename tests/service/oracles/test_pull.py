import numpy as np
import pytest

from tests.callbacks import decaying, multiply
from tests.stack import assert_problem


def next_query(api, oracle, **params):
    reply = api.get(
        f"/v1/oracles/{oracle}/queries/next", params=params, headers={"Prefer": "wait=60"}
    )
    return reply.json() if reply.status_code == 200 else None


def put(api, oracle, query, answer):
    return api.put(f"/v1/oracles/{oracle}/queries/{query['id']}", json=answer)


def test_a_job_that_waits_holds_up_no_other_even_with_one_worker(api, rng):
    A, oracle = decaying(rng, (30, 20)), api.oracle([30, 20], "pull")
    assert api.get(f"/v1/oracles/{oracle}/queries/next").status_code == 204
    id, other = api.start("low_rank", oracle, {"rank": 3}), api.upload(rng.random((4, 2)))
    asked = []
    while query := next_query(api, oracle, job=id):
        assert next_query(api, oracle) == query
        assert api.job(id)["progress"]["products"] == len(asked)
        api.run("sketch", other, {"size": 2}, cache=False)
        for _ in range(2):
            reply = put(api, oracle, query, multiply(A, query["op"], query["vectors"]))
            assert reply.status_code == 204
        asked += map(tuple, query["vectors"])
    job = api.job(id)
    np.testing.assert_allclose(api.array(job, "s"), [1, 0.5, 0.25], rtol=1e-3)
    assert sum(job["result"]["products"].values()) == len(asked) == len(set(asked))
    assert job["attempts"] == 1


@pytest.mark.parametrize(
    ("answer", "status", "phrase"),
    [({"vectors": [[1, 2]]}, 422, "wrong shape"), ({"error": "mesh is tangled"}, 204, "tangled")],
)
def test_a_bad_answer_fails_the_job(api, answer, status, phrase):
    id = api.start("sketch", oracle := api.oracle([2, 3], "pull"), {"size": 1})
    query = next_query(api, oracle)
    assert put(api, oracle, query, answer).status_code == status
    assert phrase in api.job(id)["error"]["detail"]
    assert_problem(put(api, oracle, query, answer), 409, "conflict", "failed")


def test_silence_fails_the_job_by_the_oracles_timeout_or_its_own(api):
    error = api.failure("sketch", api.oracle([2, 3], "pull", timeout=0.2), {"size": 1})
    assert error["code"] == "oracle_silent"
    error = api.failure("sketch", api.oracle([2, 3], "pull"), {"size": 1}, timeout=1)
    assert "waiting for the oracle" in error["detail"]


def test_an_oracle_can_be_deleted_once_its_job_is_cancelled(api):
    id = api.start("sketch", oracle := api.oracle([2, 3], "pull"), {"size": 1})
    assert next_query(api, oracle)
    assert_problem(api.delete(f"/v1/oracles/{oracle}"), 409, "conflict", id)
    api.post(f"/v1/jobs/{id}/cancel")
    assert next_query(api, oracle, job=id) is None
    assert api.delete(f"/v1/oracles/{oracle}").status_code == 204


@pytest.mark.parametrize(
    ("operation", "params", "phrase"),
    [
        ("low_rank", {"rank": 1}, "adjoint"),
        ("low_rank", {"rank": 1, "method": "adaptive"}, "adjoint"),
        ("low_rank", {"rank": 3, "method": "nystrom", "max_products": 2}, "at least 3"),
        ("sketch", {"size": 1}, "adjoint"),
        ("sketch", {"size": 2, "side": "columns", "max_products": 1}, "max_products"),
        ("sketch", {"size": 2, "side": "columns", "check": True}, "entries"),
    ],
)
def test_what_an_oracle_cannot_do_is_refused_at_submission(api, operation, params, phrase):
    reply = api.submit(operation, api.oracle([4, 4], "pull", adjoint=False), params)
    assert_problem(reply, 422, "invalid_parameter", phrase)
