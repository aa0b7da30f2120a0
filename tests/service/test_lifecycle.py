"""Starting, stopping and killing real processes."""

import signal
import subprocess

import numpy as np
import pytest

from tests.stack import SKETCHD, Stack, environment, eventually


@pytest.mark.stress
def test_everything_survives_ctrl_c_and_a_running_job_is_handed_back(tmp_path, rng):
    # The folder's path is too long for a unix socket.
    with Stack(tmp_path / ("long name " * 12), "--demo") as stack:
        assert "relative_error" in stack.output
        A = rng.random((20_000, 4))
        done = stack.api.run("low_rank", matrix := stack.api.upload(A), {"rank": 2})
        u = stack.api.array(done, "u")
        stack.api.await_running(interrupted := stack.api.start_slow_job())
        stack.stop(signal.SIGINT)
        assert stack.process.returncode == 0
        assert {entry["level"] for entry in stack.log_entries()} == {"info"}

        stack.start()
        np.testing.assert_array_equal(stack.api.download(matrix), A)
        np.testing.assert_array_equal(stack.api.array(stack.api.job(done["id"]), "u"), u)
        assert stack.api.submit("low_rank", matrix, {"rank": 2}).json()["cached"]
        stack.api.await_running(interrupted)
        assert stack.api.job(interrupted)["attempts"] == 1
        stack.stop(signal.SIGKILL)


@pytest.mark.stress
def test_a_part_that_dies_is_restarted(tmp_path, rng):
    with Stack(tmp_path / "data", lease_seconds=1) as stack:
        matrix = stack.api.upload(rng.random((9, 2)))
        for seed, role in enumerate(["redis", "compute", "api", "worker"]):
            victims = stack.processes(role)
            stack.kill(role)
            eventually(lambda: set(stack.processes(role)) - set(victims))  # noqa: B023
            eventually(stack.api.is_ready)
            assert stack.api.run("sketch", matrix, {"size": 2}, seed=seed)["result"]["size"] == 2


@pytest.mark.stress
def test_a_folder_or_a_port_that_is_in_use_is_refused(stack, tmp_path):
    port = stack.url.rpartition(":")[2]
    for flags, phrase in [
        (["up", "--data-dir", stack.data_dir, "--port", "0"], "Another `sketchd up`"),
        (["up", "--data-dir", tmp_path, "--port", port], "--port"),
        (["up", "--data-dir", tmp_path, "--host", "0.0.0.0"], "SKETCHD_API_KEYS"),
        (["worker", "--data-dir", tmp_path], "--redis-url"),
        (["worker", "--redis-url", "memory://"], "redis://"),
    ]:
        refused = subprocess.run(
            [SKETCHD, *flags], env=environment(), capture_output=True, text=True
        )
        assert refused.returncode == 1
        assert phrase in refused.stderr
        assert "Traceback" not in refused.stderr


@pytest.mark.stress
def test_jobs_outlive_the_loss_of_the_queue(tmp_path, rng):
    with Stack(tmp_path / "data", workers=0, lease_seconds=1) as stack:
        id = stack.api.start("row_norms", stack.api.upload(rng.random((3, 2))))
        stack.redis().delete(*stack.redis().keys("sketchd:queue:*"))
        stack.stop()
        stack.start(workers=1)
        assert stack.api.job(id, wait=60)["status"] == "succeeded"
