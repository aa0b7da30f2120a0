"""What the service itself costs: small requests, an upload, a start, and jobs side by side."""

import http.client
import json
import os
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from blake3 import blake3

from benchmarks.harness import Row, Timing, timed
from tests.stack import Stack


def rows(bench):
    yield from latency_rows(bench)
    yield upload_row(bench)
    yield sharing_row(bench)
    yield start_line()


def median_latency(call):
    times = []
    for _ in range(300):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return Timing(statistics.median(times), None)


def latency_rows(bench):
    """With httpx, as the SDK asks, and with a bare connection, which hides less of our own time."""
    api = bench.stack.api
    bare = http.client.HTTPConnection(api.base_url.host, api.base_url.port)

    def by_httpx(method, path, body=None):
        return api.request(method, path, content=body, headers={"Prefer": "wait=10"}).json()

    def by_bare(method, path, body=None):
        bare.request(method, path, body, {"Prefer": "wait=10"})
        return json.load(bare.getresponse())

    matrix = api.upload(np.random.default_rng(0).random((100, 10)))
    for name, ask in (("httpx", by_httpx), ("http.client", by_bare)):
        health = median_latency(lambda ask=ask: ask("GET", "/healthz"))
        for work, cache, most in (("A cached answer", True, 5), ("A tiny fresh job", False, 25)):
            request = {
                "operation": "sketch",
                "input": matrix,
                "params": {"size": 20},
                "cache": cache,
            }

            def job(ask=ask, body=json.dumps(request).encode()):  # noqa: B008
                assert ask("POST", "/v1/jobs", body)["status"] == "succeeded"

            yield Row(f"{work}, by {name}", median_latency(job), "`/healthz`", health, 1 / most)
    bare.close()


def upload_row(bench):
    with tempfile.TemporaryDirectory(dir=bench.stack.data_dir.parent) as folder:
        path = Path(folder, "matrix.npy")
        np.save(path, np.random.default_rng(0).random((500_000, 100)))
        os.sync()
        copies = (Path(folder, str(number)) for number in range(99))

        def store():
            hasher = blake3()
            with path.open("rb") as source, next(copies).open("wb") as copy:
                while chunk := source.read(1 << 20):
                    hasher.update(chunk)
                    copy.write(chunk)
                copy.flush()
                os.fsync(copy.fileno())

        ours, peer = bench.first_upload(path), timed(store)
        idle = bench.megabytes(lambda: time.sleep(0.1), "api")
        busy = bench.megabytes(lambda: bench.client.upload(path), "api")
    note = f"the API grows from {idle:.0f} to {busy:.0f} MB"
    return Row(
        "Upload of a 400 MB npy", ours, "hash, write and sync", peer, 0.5, note, busy - idle < 50
    )


def sharing_row(bench):
    matrix = bench.client.upload(np.random.default_rng(0).random((500_000, 100)))

    def job(seed):
        bench.client.sketch(matrix, kind="gaussian", size=500, seed=seed, cache=False)

    with ThreadPoolExecutor(2) as pool:
        together = timed(lambda: list(pool.map(job, (0, 1))), 3)
    children = bench.stack.processes("compute")
    before = sum(sum(child.cpu_times()[:2]) for child in children)
    in_turn = timed(lambda: [job(0), job(1)], 3)
    used = sum(sum(child.cpu_times()[:2]) for child in children) - before
    note = f"a lone job keeps {used / (3 * in_turn.seconds):.1f} cores busy"
    return Row(
        "Two Gaussian sketches side by side", together, "one after the other", in_turn, note=note
    )


def start_line():
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(3):
            start = time.perf_counter()
            with Stack(Path(folder, "data"), workers=2):
                times.append(time.perf_counter() - start)
    return f"| A warm start of `sketchd up` | {statistics.median(times):.2g} s | | | about 3 s | |"
