"""A clean 200 MB CSV beside pyarrow, and whether the API answers meanwhile."""

import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Row, duration, timed
from sketchd_api.readers.formats import read_matrix
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_core.settings import Settings

TARGET = 1 / 1.5


def rows(bench):
    A = np.random.default_rng(0).standard_normal((510_000, 20))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clean.csv"
        pyarrow.csv.write_csv(pa.table({f"x{j}": column for j, column in enumerate(A.T)}), path)
        work = f"a clean CSV of {path.stat().st_size / 1e6:.0f} MB"
        peer = timed(lambda: pyarrow.csv.read_csv(path).shape)
        ours = timed(lambda: read_matrix(path, ReadOptions(), Limits.of(Settings())).values)
        yield Row(f"Reading {work}", ours, "pyarrow", peer, TARGET, "", (ours.value == A).all())
        upload = bench.first_upload(path, 3)
        waits = health_waits(bench, lambda: bench.client.upload(path))
        note = (
            f"/healthz meanwhile: median {duration(np.median(waits))}, most {duration(max(waits))}"
        )
        yield Row(f"Uploading, reading and storing {work}", upload, "pyarrow", peer, TARGET, note)


def health_waits(bench, call):
    thread, waits = threading.Thread(target=call), []
    thread.start()
    while thread.is_alive():
        start = time.perf_counter()
        bench.stack.api.get("/healthz").raise_for_status()
        waits.append(time.perf_counter() - start)
        time.sleep(0.01)
    return waits
