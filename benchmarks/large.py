"""A 4 GB matrix, uploaded, sketched and factored in under 1 GB of private memory."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, timed
from sketchd_core.array_encoding import npy_header

SHAPE, CHUNK_ROWS, RANK = (2_000_000, 250), 20_000, 20
MOST_MEGABYTES = 1000


def rows(bench):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.npy")
        gram = write_matrix(path)
        read = timed(lambda: np.load(path, mmap_mode="r").sum(), 1)

        def row(work, timing, megabytes, note, holds):
            holds = holds and megabytes < MOST_MEGABYTES
            work = f"{work} 4 GB, {SHAPE[0]:,} × {SHAPE[1]}"
            return Row(work, timing, "one read", read, None, f"{note}; {megabytes:.0f} MB", holds)

        upload, megabytes = watched(bench, lambda: bench.client.upload(path), "api")
        matrix = upload.value
        yield row("Upload of", upload, megabytes, "in the API", matrix.shape == SHAPE)

    sketch, megabytes = watched(bench, lambda: bench.client.sketch(matrix, size=5000))
    whitened = np.linalg.solve(np.linalg.cholesky(gram), sketch.value.sketch.T)
    distortion = np.abs(np.linalg.svd(whitened, compute_uv=False) - 1).max()
    # A Gaussian sketch's would be close to √(250 / 5,000) = 0.22.
    yield row("Sketch of", sketch, megabytes, f"distortion {distortion:.2f}", distortion < 0.3)

    factors, megabytes = watched(bench, lambda: bench.client.low_rank(matrix, rank=RANK))
    squares, Vt = np.linalg.eigvalsh(gram)[::-1], factors.value.vh
    error = np.abs(factors.value.s / np.sqrt(squares[:RANK]) - 1).max()
    excess = np.sqrt((gram.trace() - (Vt @ gram @ Vt.T).trace()) / squares[RANK:].sum()) - 1
    note = f"singular values right to {error:.0e}, error {abs(excess):.0e} above the best"
    yield row(f"Rank {RANK} of", factors, megabytes, note, max(error, excess) < 1e-3)


def watched(bench, call, role="compute"):
    """One call's timing, and its peak private memory."""
    timings = []
    megabytes = bench.megabytes(lambda: timings.append(timed(call, 1)), role)
    return timings[0], megabytes


def write_matrix(path):
    """Write a matrix with a decaying spectrum, a chunk at a time, and return its Gram matrix."""
    rng, (n, d) = np.random.default_rng(0), SHAPE
    mixing = np.linalg.qr(rng.standard_normal((d, d)))[0] / np.arange(1, d + 1)[:, None]
    gram = np.zeros((d, d))
    with path.open("wb") as file:
        file.write(npy_header(SHAPE, float))
        for _ in range(n // CHUNK_ROWS):
            chunk = (rng.random((CHUNK_ROWS, d)) - 0.5) @ mixing
            gram += chunk.T @ chunk
            file.write(chunk.data)
    return gram
