import asyncio
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sketchd_core.state.database import Database
from sketchd_core.state.workspace_records import expire_workspaces
from tests.stack import assert_problem, to_bytes


def new_workspace():
    return f"/v1/workspaces/{uuid.uuid4().hex}"


def upload(api, workspace, matrix):
    return (
        api.post(f"{workspace}/matrices", content=to_bytes(matrix)).raise_for_status().json()["id"]
    )


def test_a_workspace_takes_only_its_own_with_it(api, stack, rng):
    A, first, second = rng.standard_normal((20, 3)), new_workspace(), new_workspace()
    kept, ours, theirs = api.upload(A), upload(api, first, A), upload(api, second, A)
    assert len({kept, ours, theirs}) == 3
    assert upload(api, first, A) == ours
    job = api.run("low_rank", ours, {"rank": 1})
    assert not stack.redis().keys("sketchd:cache:*")

    assert api.delete(first).status_code == api.delete(first).status_code == 204
    assert {item["id"] for item in api.get("/v1/matrices").json()["items"]} == {kept, theirs}
    assert_problem(api.get(f"/v1/jobs/{job['id']}"), 404, "not_found")
    assert_problem(api.post(f"{first}/matrices", content=to_bytes(A)), 409, "conflict", "deleted")
    api.delete(second)


@pytest.mark.parametrize(("idle_seconds", "status"), [(3600, 200), (0, 404)])
def test_an_abandoned_workspace_expires(api, stack, idle_seconds, status):
    workspace = new_workspace()
    matrix = upload(api, workspace, np.eye(2))

    async def expire():
        database = Database(f"unix://{stack.redis().get_connection_kwargs()['path']}")
        await expire_workspaces(database, idle_seconds=idle_seconds)
        await database.close()

    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, expire()).result()
    assert api.get(f"/v1/matrices/{matrix}").status_code == status
    api.delete(workspace)
