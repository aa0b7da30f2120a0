"""Keys, and what a service without them refuses."""

import numpy as np
import pytest
from pydantic import ValidationError

from sketchd_client import Client, RequestRefused
from sketchd_core.settings import Settings
from tests.stack import Api, Stack, assert_problem

KEYS = {"ada": "first-secret", "bob": "second-secret"}


def test_each_key_sees_only_its_own(tmp_path):
    keys = ",".join(f"{name}:{key}" for name, key in KEYS.items())
    with Stack(tmp_path / "data", "--demo", api_keys=keys, log_level="debug") as stack:
        assert "relative_error" in stack.output
        ada, bob = (
            Api(stack.url, headers={"Authorization": f"Bearer {key}"}) for key in KEYS.values()
        )
        with ada, bob:
            every_route_needs_a_key(stack.api)
            nothing_is_shared(ada, bob)
            no_reply_holds_a_secret(ada)
        with Client(stack.url, key=KEYS["bob"]) as client:
            assert len(client.matrices()) == 1
        with (
            Client(stack.url, key="guess") as client,
            pytest.raises(RequestRefused, match="not known"),
        ):
            client.matrices()
    assert "secret" not in stack.log.read_text()


def every_route_needs_a_key(api):
    for path, methods in api.get("/openapi.json").json()["paths"].items():
        for method in methods:
            for authorization in ("", "Bearer first-secre", "Basic first-secret"):
                reply = api.request(method, path, headers={"Authorization": authorization})
                assert (reply.status_code == 401) == path.startswith("/v1/"), path


def nothing_is_shared(ada, bob):
    matrix, oracle = ada.upload(np.eye(3)), ada.oracle([3, 3], "pull")
    program, job = ada.post("/v1/programs/sample").json()["id"], ada.run("leverage", matrix)["id"]
    paths = [f"matrices/{matrix}", f"oracles/{oracle}", f"programs/{program}", f"jobs/{job}"]
    for path in paths:
        assert_problem(bob.delete(f"/v1/{path}"), 404, "not_found")
        assert bob.get(f"/v1/{path.partition('/')[0]}").json()["items"] == []
        assert ada.get(f"/v1/{path}").status_code == 200
    paths += [f"matrices/{matrix}/{part}" for part in ("data", "preview")]
    paths += [f"jobs/{job}/{part}" for part in ("events", "plot", "arrays/scores")]
    for path in (*paths, f"oracles/{oracle}/queries/next"):
        assert_problem(bob.get(f"/v1/{path}"), 404, "not_found")
    assert_problem(bob.post(f"/v1/jobs/{job}/cancel"), 404, "not_found")
    assert_problem(bob.post("/v1/matrices/stack", json={"parts": [matrix]}), 404, "not_found")
    for input in (matrix, oracle, f"{job}/scores"):
        assert_problem(bob.submit("leverage", input), 404, "not_found")
    rows = bob.upload(np.ones((2, 3)))
    assert_problem(bob.submit("apply", rows, {"job": job}), 404, "not_found", job)
    bob.delete(f"/v1/matrices/{rows}")

    waiting = ada.start("row_norms", oracle)
    query = ada.get(f"/v1/oracles/{oracle}/queries/next", headers={"Prefer": "wait=60"}).json()[
        "id"
    ]
    for through in (oracle, bob.oracle([3, 3], "pull")):
        reply = bob.put(f"/v1/oracles/{through}/queries/{query}", json={"error": "spoiled"})
        assert_problem(reply, 404, "not_found")
    assert ada.job(waiting)["status"] in ("queued", "running")

    assert not bob.run("leverage", bob.upload(np.eye(3)))["cached"]
    assert ada.run("leverage", matrix)["cached"]


def no_reply_holds_a_secret(api):
    described = {"shape": [1, 1], "mode": "callback", "url": "http://127.0.0.1:1/?token=url-secret"}
    for secret in ("signing-secret", ["listed-secret"], "long-secret" * 100):
        assert "-secret" not in api.post("/v1/oracles", json=described | {"secret": secret}).text
    assert "-secret" not in api.get("/v1/oracles").text + api.get("/metrics").text


@pytest.mark.parametrize("keys", ["hush", "ada:hush,bob:hush", "a da:hush", "ada:"])
def test_malformed_keys_are_refused_without_being_quoted(keys):
    with pytest.raises(ValidationError, match="entry") as refusal:
        Settings(api_keys=keys)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.example"},
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_without_keys_no_web_page_can_drive_it(api, headers):
    assert_problem(api.post("/v1/matrices", content=b"1", headers=headers), 403, "forbidden")


def test_its_own_page_can(stack, api):
    for host in (stack.url.removeprefix("http://"), "localhost:8000", "[::1]:8000"):
        assert api.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).is_success
