"""The compose file, as far as it can be tried without a container engine."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.stack import SKETCHD, Api, environment, eventually, free_port, running, separate_redis

FILE = Path(__file__).parents[2] / "docker-compose.yml"
SERVICES = yaml.safe_load(FILE.read_text())["services"]


def default_of(value):
    """What compose makes of ${NAME:-default} when NAME is not set."""
    return re.sub(r"\$\{\w+:-(.*?)\}", r"\1", value)


def test_the_file_meets_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    checked = subprocess.run([*command, FILE], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: service["ports"] for name, service in SERVICES.items() if "ports" in service}
    assert published == {"api": ["127.0.0.1:8000:8000"]}
    assert SERVICES["api"]["volumes"] == SERVICES["worker"]["volumes"]
    assert "container_name" not in SERVICES["worker"]


def test_s3_and_dask_start_only_with_their_profiles():
    profiles = {name: each["profiles"] for name, each in SERVICES.items() if "profiles" in each}
    assert profiles == {
        "s3": ["s3"],
        "s3-bucket": ["s3"],
        "dask-scheduler": ["dask"],
        "dask-worker": ["dask"],
    }
    worker, dask_worker = SERVICES["worker"], SERVICES["dask-worker"]
    assert default_of(worker["environment"]["SKETCHD_BLOB_URL"]) == ""
    assert default_of(worker["environment"]["SKETCHD_DASK_SCHEDULER"]) == ""
    # A Dask worker finds the blobs where the job's worker does.
    assert dask_worker["volumes"] == worker["volumes"]
    assert dask_worker["environment"].items() <= worker["environment"].items()


@pytest.mark.stress
def test_its_commands_and_environment_make_a_working_service(tmp_path, rng):
    port = free_port()
    with ExitStack() as stack:
        url = stack.enter_context(separate_redis(tmp_path, *SERVICES["redis"]["command"][1:]))
        # What the container network and the volume would provide.
        here = {"REDIS_URL": url, "DATA_DIR": tmp_path / "data", "PORT": port, "HOST": "127.0.0.1"}
        for name in ("api", "worker", "worker"):
            variables = {
                variable: str(here.get(variable.removeprefix("SKETCHD_"), default_of(value)))
                for variable, value in SERVICES[name]["environment"].items()
            }
            command = [SKETCHD, *SERVICES[name]["command"][1:]]
            stack.enter_context(running(command, env=environment() | variables))
        api = stack.enter_context(Api(f"http://127.0.0.1:{port}"))
        eventually(lambda: api.is_ready() and api.get("/readyz").json()["workers"] == 2)

        matrix, params = api.upload(rng.random((50, 3))), {"kind": "gaussian", "size": 5}
        sketches = []
        for _ in range(2):  # A long job holds up only its own worker.
            api.await_running(slow := api.start_slow_job())
            sketches.append(api.array(api.run("sketch", matrix, params, cache=False), "sketch"))
            api.delete(f"/v1/jobs/{slow}")
        np.testing.assert_array_equal(*sketches)
