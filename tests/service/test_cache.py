import numpy as np
import pytest

from tests.stack import Stack, assert_problem, eventually


def stack_of(api, *parts):
    return api.post("/v1/matrices/stack", json={"parts": parts}).json()["id"]


def test_a_repeated_request_is_answered_while_the_only_worker_is_busy(api, rng):
    matrix = api.upload(rng.random((50, 4)))
    first = api.run("sketch", matrix, {"size": 8})
    expected = api.array(first, "sketch")
    api.delete(f"/v1/jobs/{first['id']}")
    api.await_running(slow := api.start_slow_job())
    again = api.submit("sketch", matrix, {"size": 8, "kind": "sparse_sign"}).json()
    api.delete(f"/v1/jobs/{slow}")
    assert (again["status"], again["cached"], again["attempts"]) == ("succeeded", True, 0)
    np.testing.assert_array_equal(api.array(again, "sketch"), expected)


@pytest.mark.parametrize("change", [{"seed": 1}, {"cache": False}, {"params": {"size": 9}}])
def test_a_different_request_is_computed(api, rng, change):
    matrix = api.upload(rng.random((50, 4)))
    api.run("sketch", matrix, {"size": 8})
    job = api.run("sketch", matrix, **{"params": {"size": 8}} | change)
    assert (job["cached"], job["result"]["parts_reused"]) == (False, 0)


@pytest.mark.parametrize(
    ("kind", "reusable"),
    [
        *(
            (kind, True)
            for kind in ("sparse_sign", "sparse_block", "count_sketch", "gaussian", "ams")
        ),
        *((kind, False) for kind in ("srht", "uniform")),
    ],
)
def test_appended_rows_cost_only_their_own_sketch(api, rng, kind, reusable):
    blocks, params = [rng.random((40, 3))] * 2 + [rng.random((9, 3))], {"kind": kind, "size": 16}
    parts = [api.upload(block) for block in blocks]
    for count in (1, 2, 3):
        job = api.run("sketch", stack_of(api, *parts[:count]), params)
        assert job["result"]["parts_reused"] == (count - 1 if reusable else 0)
    whole = api.run("sketch", api.upload(np.vstack(blocks)), params)
    np.testing.assert_allclose(api.array(job, "sketch"), api.array(whole, "sketch"), atol=1e-12)


@pytest.mark.stress
def test_the_cache_keeps_its_budget_and_everything_can_be_deleted(tmp_path, rng):
    with Stack(tmp_path / "data", cache_bytes=70_000, lease_seconds=1) as stack:
        api, matrix = stack.api, stack.api.upload(rng.random((300, 10)))

        def factor(seed):  # Each takes about 26,000 bytes, so two fit.
            return api.run("low_rank", matrix, {"rank": 10}, seed=seed)

        first = factor(1)
        assert [factor(seed)["cached"] for seed in (2, 1, 3, 1, 2)] == [
            False,
            True,
            False,
            True,
            False,
        ]
        api.run("sketch", matrix, {"size": 300})
        assert 0 < int(stack.redis().get("sketchd:cache-bytes")) <= 70_000
        assert not factor(1)["cached"]
        assert api.array(first, "u").shape == (300, 10)

        stack.stop()
        stack.start(cache_bytes=0, job_ttl_seconds=0.1)
        stack.api.delete(f"/v1/matrices/{matrix}")
        eventually(lambda: not stack.blobs())
        assert stack.api.get("/v1/jobs").json()["items"] == []
        assert not stack.redis().keys("sketchd:arrays:*")


def test_a_deleted_matrix_is_gone_even_while_a_stack_keeps_its_rows(api, rng):
    matrix = api.upload(rng.random((50, 4)))
    whole = stack_of(api, matrix, matrix)
    api.run("sketch", matrix, {"size": 8})
    api.delete(f"/v1/matrices/{matrix}")
    assert_problem(api.submit("sketch", matrix, {"size": 8}), 404, "not_found", matrix)
    assert_problem(api.submit("low_rank", matrix, {"rank": 9}), 404, "not_found", matrix)
    assert api.run("sketch", whole, {"size": 8})["result"]["size"] == 8
