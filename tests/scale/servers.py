"""An S3 server and a Dask cluster, as processes on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import distributed
import httpx

from tests.stack import environment, eventually, free_port, running

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
# Otherwise Dask finds its own address by routing towards a public one.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def await_port(port):
    def is_open():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    eventually(is_open)


def s3_environment(endpoint, **settings):
    """With dummy credentials, and no other place in which a client could look for any."""
    kept = {k: v for k, v in environment(**settings).items() if not k.startswith("AWS_")}
    return kept | {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "BOTO_CONFIG": os.devnull,
    }


@contextmanager
def moto_server(port):
    """Yields the endpoint of a server with no buckets."""
    endpoint = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with running(command, env=s3_environment(endpoint), **QUIET):
        await_port(port)
        yield endpoint


def create_bucket(endpoint, name):
    httpx.put(f"{endpoint}/{name}", timeout=60).raise_for_status()


class DaskCluster(ExitStack):
    """A scheduler, and two workers of one thread each."""

    def __init__(self, folder, env):
        super().__init__()
        self._folder, self._env = folder, env | {"OPENBLAS_NUM_THREADS": "1"}

    def __enter__(self):
        with ExitStack() as failure:
            failure.callback(self.close)
            port = free_port()
            self.address = f"tcp://127.0.0.1:{port}"
            self.scheduler = self._start("scheduler", "--port", str(port))
            flags = ["--nthreads", "1", "--no-nanny", "--local-directory", self._folder]
            self.workers = [self._start("worker", self.address, *flags) for _ in range(2)]
            await_port(port)
            self.client = self.enter_context(distributed.Client(self.address, set_as_default=False))
            self.client.wait_for_workers(2, 60)
            failure.pop_all()
        return self

    def _start(self, role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *flags, *LOOPBACK]
        process = self.enter_context(subprocess.Popen(command, env=self._env, **QUIET))
        self.callback(process.kill)
        return process

    def tasks_done(self):
        """By each worker, so far."""
        return self.client.run(lambda dask_worker: dask_worker.state.executed_count)

    def is_idle(self):
        """Whether no task is running, and the scheduler has forgotten them all."""
        running = self.client.run(lambda dask_worker: len(dask_worker.active_threads))
        known = self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        return not known and not any(running.values())
