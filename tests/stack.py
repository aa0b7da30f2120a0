"""Real stacks for the tests and benchmarks: real processes, real Redis, real HTTP."""

import asyncio
import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
import redis
import scipy.sparse as sp

from sketchd.valkey import server_binary
from sketchd_core.state.database import Database

SKETCHD = str(Path(sys.executable).with_name("sketchd"))


def environment(**settings):
    """This process's environment, with exactly these sketchd settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("SKETCHD_")}
    return kept | {f"SKETCHD_{name.upper()}": str(value) for name, value in settings.items()}


def eventually(condition, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def to_bytes(matrix):
    buffer = io.BytesIO()
    (sp.save_npz if sp.issparse(matrix) else np.save)(buffer, matrix)
    return buffer.getvalue()


class Api(httpx.Client):
    """Plain HTTP, with shorthand for the steps that most tests take."""

    def __init__(self, url, **options):
        super().__init__(base_url=url, timeout=120, **options)

    def upload(self, data, **options):
        content = data if isinstance(data, bytes) else to_bytes(data)
        reply = self.post("/v1/matrices", content=content, params=options)
        assert reply.status_code == 201, reply.text
        return reply.json()["id"]

    def download(self, id):
        content = self.get(f"/v1/matrices/{id}/data").raise_for_status().content
        return (sp.load_npz if content.startswith(b"PK") else np.load)(io.BytesIO(content))

    def oracle(self, shape, mode, **fields):
        reply = self.post("/v1/oracles", json={"shape": shape, "mode": mode, **fields})
        assert reply.status_code == 201, reply.text
        return reply.json()["id"]

    def failure(self, *request, **fields):
        job = self.submit(*request, wait=100, **fields).json()
        assert job.get("status") == "failed", job
        return job["error"]

    def submit(self, operation, input, params=None, *, wait=0, **fields):
        request = {"operation": operation, "input": input, "params": params or {}, **fields}
        return self.post("/v1/jobs", json=request, headers={"Prefer": f"wait={wait}"})

    def start(self, *request, **fields):
        reply = self.submit(*request, **fields)
        assert reply.status_code == 202, reply.text
        return reply.json()["id"]

    def run(self, *request, **fields):
        job = self.submit(*request, wait=100, **fields).json()
        assert job.get("status") == "succeeded", job
        return job

    def job(self, id, wait=0):
        return self.get(f"/v1/jobs/{id}", headers={"Prefer": f"wait={wait}"}).json()

    def array(self, job, name):
        reply = self.get(job["result"]["arrays"][name]["url"]).raise_for_status()
        return np.load(io.BytesIO(reply.content))

    def start_slow_job(self, size=200_000, **fields):
        """A Gaussian sketch whose work grows with `size`: minutes, by default."""
        column = self.upload(np.ones((1_000_000, 1), np.float32))
        params = {"kind": "gaussian", "size": size}
        return self.start("sketch", column, params, cache=False, **fields)

    def await_running(self, id):
        eventually(lambda: self.job(id)["status"] == "running")

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.get("/readyz").status_code == 200


class Stack:
    """`sketchd up` on a free port."""

    def __init__(self, data_dir, *flags, workers=1, **settings):
        self.data_dir, self.log = Path(data_dir), Path(f"{data_dir}.log")
        self._flags, self._settings = flags, {"port": 0, "workers": workers, **settings}
        self.start()

    def start(self, **settings):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [SKETCHD, "up", "--data-dir", self.data_dir, *self._flags],
                env=environment(**self._settings | settings),
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self.output = ""
        while "ready at" not in self.output:
            line = self.process.stdout.readline()
            assert line, self.log.read_text()
            self.output += line
        self.url = line.split()[-1]
        self._settings["port"] = self.url.rpartition(":")[2]
        self.api = Api(self.url)

    def stop(self, how=signal.SIGINT):
        """Send the supervisor a signal, and see that nothing is left running."""
        self.api.close()
        if self.process.poll() is None:
            descendants = self.processes()
            self.process.send_signal(how)
            self.process.wait(30)
            eventually(lambda: all(map(is_gone, descendants)), 10)
        self.process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def processes(self, role=""):
        """This stack's own processes: api, worker, compute, reader, redis, or all of them."""
        marks = {"api": "roles api", "worker": "roles worker", "redis": "valkey-server"}
        mark = (marks | {"compute": "child.main", "reader": "readers.main", "": ""})[role]
        found = []
        for process in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if mark in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def kill(self, role):
        for process in eventually(lambda: self.processes(role)):
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def redis(self):
        [server] = self.processes("redis")
        path = next(found.laddr for found in server.net_connections("unix") if found.laddr)
        return redis.Redis(unix_socket_path=path)

    def forget(self):
        """Drop the matrices, programs and cached results, which are all keyed by content."""
        for path in ("/v1/matrices", "/v1/programs"):
            while items := self.api.get(path).json()["items"]:
                for item in items:
                    self.api.delete(f"{path}/{item['id']}").raise_for_status()

        async def empty_cache():
            database = Database(f"unix://{self.redis().get_connection_kwargs()['path']}")
            await database.run("cache_trim", budget=0)
            await database.close()

        # Playwright keeps an event loop running in the main thread.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, empty_cache()).result()

    def log_entries(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]

    def blobs(self):
        return [path for path in (self.data_dir / "blobs").rglob("*") if path.is_file()]


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def separate_redis(folder, *flags):
    """A server that sketchd did not start, on a loopback port. Yields its URL."""
    port = free_port()
    command = [server_binary(), *flags, "--bind", "127.0.0.1", "--port", str(port), "--dir", folder]
    with running(command, stdout=subprocess.DEVNULL):
        yield f"redis://127.0.0.1:{port}/0"


def assert_problem(reply, status, code, *phrases):
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert (problem["status"], problem["code"]) == (status, code), problem
    for phrase in phrases:
        assert phrase in problem["detail"]
