"""schemathesis sends valid and invalid requests, and each reply must match the OpenAPI document.

For a longer search, set FUZZ_EXAMPLES (for each route) and FUZZ_SEED.
"""

import os
import threading
import uuid
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import requests
import schemathesis
from blake3 import blake3
from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from sketchd_core.operations import OPERATIONS
from tests.stack import Stack, to_bytes

pytestmark = [pytest.mark.stress, pytest.mark.xdist_group("openapi")]

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 12))
SEED = int(os.environ.get("FUZZ_SEED", 0))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Generated jobs ask for any amount of work, hence the low limits."""
    limits = {"max_job_seconds": 5, "max_result_bytes": 1 << 22, "max_dimension": 100_000}
    with Stack(tmp_path_factory.mktemp("openapi") / "data", **limits) as stack:
        yield stack
    assert "Traceback" not in stack.log.read_text()


@pytest.fixture(scope="module")
def schema(stack):
    return schemathesis.openapi.from_url(f"{stack.url}/openapi.json")


@pytest.fixture(scope="module")
def oracle_url():
    """The only address that a generated oracle may have."""
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def open_query(api, oracle):
    params = {"job": api.start("row_norms", oracle, cache=False)}
    path = f"/v1/oracles/{oracle}/queries/next"
    return api.get(path, params=params, headers={"Prefer": "wait=60"}).json()["id"]


def real_things(api, path):
    """Ids for the route at `path`, made anew since an earlier route may have deleted them."""
    file = to_bytes(np.random.default_rng(0).standard_normal((12, 3)))
    matrix = api.upload(file)
    oracle = api.oracle([3, 3], "pull")
    program = api.post("/v1/programs/sample").json()["id"]
    job = api.run("low_rank", matrix, {"rank": 2})["id"]
    things = {"inputs": [matrix, "mat_sample", oracle, program, f"{job}/u"], "name": ["u", "s"]}
    things["workspace"] = [uuid.uuid4().hex]
    things["blake3"] = [blake3(file).hexdigest()]
    ids = {"matrices": [matrix], "oracles": [oracle], "programs": [program], "jobs": [job]}
    if "/queries/" in path:
        things["query"] = [open_query(api, oracle)]
    if path.startswith("/v1/jobs/"):
        ids["jobs"].append(api.start("row_norms", oracle))
        api.post(f"/v1/jobs/{ids['jobs'][-1]}/cancel")
    return things | {"id": next((ids[kind] for kind in ids if f"/{kind}" in path), [])}


def mix_in(case, things, random, *, safest):
    """Mostly swap generated ids for real ones, to get past the 404s. The first is the safest."""

    def swap(value, choices):
        if safest:
            return choices[0]
        return random.choice(choices) if random.random() < 0.85 else value

    for name, value in (case.path_parameters or {}).items():
        case.path_parameters[name] = swap(value, things[name])
    if isinstance(body := case.body, dict):
        if "input" in body:
            is_program = body.get("operation") == "linear_program"
            body["input"] = swap(body["input"], ["lp_sample"] if is_program else things["inputs"])
        if "blake3" in body:
            body["blake3"] = swap(body["blake3"], things["blake3"])
            case.query = swap(case.query, [{}])
        if "vectors" in body:
            body["vectors"] = swap(body["vectors"], [np.eye(3).tolist(), body["vectors"]])
        if isinstance(body.get("parts"), list):
            body["parts"] = [swap(part, things["inputs"][:1]) for part in body["parts"]]


def confine(case, oracle_url):
    """No long waits, and no address but our own."""
    if case.operation.label == "POST /v1/oracles":
        assume(not isinstance(case.body, bytes))
        if isinstance(case.body, dict) and case.body.get("url") is not None:
            case.body["url"] = oracle_url
    for name, value in (case.headers or {}).items():
        if name.lower() == "prefer" and "wait" in str(value).lower():
            case.headers[name] = "wait=0.05"


def fuzz(operation, api, session, oracle_url):
    """Check the route, and return the statuses that it gave."""
    things, statuses = real_things(api, operation.path), set()
    cases = st.one_of([operation.as_strategy(mode) for mode in schemathesis.GenerationMode])
    weight = 4 if operation.method.upper() == "POST" else 1

    @seed(SEED)
    @settings(
        max_examples=weight * EXAMPLES,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases, st.randoms(use_true_random=True))
    def check(case, random):
        if "{query}" in operation.path:  # One bad answer closes a query.
            things["query"] = [open_query(api, *things["id"])]
        mix_in(case, things, random, safest=min(statuses, default=400) >= 300)
        confine(case, oracle_url)
        reply = case.call_and_validate(session=session, checks=CHECKS)
        statuses.add(reply.status_code)
        if operation.label == "POST /v1/jobs" and reply.status_code == 202:
            job = api.job(reply.json()["id"], wait=0.2)
            api.post(f"/v1/jobs/{job['id']}/cancel")
            assert (job["error"] or {}).get("status") != 500, job

    check()
    return statuses


def test_generated_requests_meet_no_server_error_and_no_mismatch(api, schema, oracle_url, subtests):
    with requests.Session() as session:
        session.trust_env = False
        for found in schema.get_all_operations():
            operation = found.ok()
            with subtests.test(operation.label):
                statuses = fuzz(operation, api, session, oracle_url)
                assert min(statuses) < 300, "no request got past the refusals"


def test_each_operations_result_matches_its_own_schema(api, schema):
    """A job's `result` may be any of the results, so the search above cannot tell them apart."""
    route = schema["/v1/jobs/{id}"]["GET"]
    for name, operation in OPERATIONS.items():
        sample = "lp_sample" if "program" in operation.takes else "mat_sample"
        job = api.run(name, sample, operation.example)
        route.Case(path_parameters={"id": job["id"]}).call_and_validate(checks=CHECKS)
        operation.result.model_validate(job["result"])
