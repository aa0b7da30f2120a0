"""What moving arrays costs: a large result, a small job's arrays, and a matrix sent twice."""

import os
import socket
import tempfile
import threading
from pathlib import Path

import numpy as np
from blake3 import blake3

from benchmarks.harness import Row, duration, in_turns, timed
from sketchd_core.storage.blobs import BlobStore, new_blob_name


def rows(bench):
    u = np.random.default_rng(0).random((200_000, 64), np.float32)
    yield storing_row(bench, u)
    yield download_row(bench, u)
    yield small_arrays_row(bench)
    yield second_upload_row(bench)


def storing_row(bench, u):
    with tempfile.TemporaryDirectory(dir=bench.stack.data_dir.parent) as folder:
        blobs = BlobStore(Path(folder))

        def write():
            with Path(folder, new_blob_name()).open("wb") as file:
                file.write(u.data)
                os.fsync(file.fileno())

        ours, peer = in_turns(lambda: blobs.write(new_blob_name(), {"u": u}), write)
    return Row("Checking, hashing and storing a 51 MB result", ours, "write and sync", peer)


def download_row(bench, u):
    """Each array is new to the API, which therefore checks its hash, as for a job's result."""
    fresh = [bench.client.upload(u + shift) for shift in range(5)]

    def by_socket():
        with socket.create_server(("127.0.0.1", 0)) as listener:
            sender = socket.create_connection(listener.getsockname())
            with sender, listener.accept()[0] as receiver:
                threading.Thread(target=sender.sendall, args=(u.data,)).start()
                receiver.recv_into(np.empty_like(u).data, u.nbytes, socket.MSG_WAITALL)

    ours, peer = in_turns(lambda: bench.client.download(fresh.pop()), by_socket)
    return Row(
        "Verifying and downloading it", ours, "a bare socket", peer, holds=(ours.value == u).all()
    )


def small_arrays_row(bench):
    program = bench.client.program([-1, -2], A_ub=[[1, 1]], b_ub=[4], bounds=(0, 3))
    ours, peer = in_turns(
        lambda: bench.client.linprog(program, cache=False),
        lambda: bench.stack.api.run("linear_program", program.id, cache=False),
        repeats=9,
    )
    work = f"A tiny linear program with its {len(ours.value.arrays)} arrays"
    return Row(work, ours, "one request, with no arrays", peer)


def second_upload_row(bench):
    A = np.random.default_rng(0).random((500_000, 100))
    first = bench.first_upload(A, 3)
    bench.client.upload(A)
    again = timed(lambda: bench.client.upload(A), 3)
    hashing = timed(lambda: blake3(A.view(np.uint8).data, max_threads=blake3.AUTO).digest(), 3)
    note = f"hashing it takes {duration(hashing.seconds)}"
    return Row("`upload` of a 400 MB array that is held", again, "the first time", first, note=note)
