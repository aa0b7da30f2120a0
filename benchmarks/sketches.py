"""Sketches of 500,000 × 100, beside NumPy and SciPy."""

import numpy as np
import scipy.fft
import scipy.linalg

from benchmarks.harness import Row, in_turns
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.sketches import make_sketch

SIZE = 2000


def dct_sketch(A, rng):
    """Random signs, a cosine transform on every core, then a sample of its rows."""
    signed = A * rng.choice([-1.0, 1.0], (len(A), 1))
    mixed = scipy.fft.dct(signed, axis=0, norm="ortho", overwrite_x=True, workers=-1)
    return mixed[rng.choice(len(A), SIZE, replace=False)] * np.sqrt(len(A) / SIZE)


def rows(bench):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((500_000, 100))
    whiten = np.linalg.inv(np.linalg.cholesky(A.T @ A)).T

    def distortions(*timings):
        stretches = (np.linalg.svd(t.value @ whiten, compute_uv=False) for t in timings)
        return "distortion {:.2f}, peer {:.2f}".format(*(abs(s**2 - 1).max() for s in stretches))

    def kernel(kind):
        return make_sketch(kind, size=SIZE, dimension=len(A), seed=0).apply(StoredMatrix.of(A))

    matrix, gaussian = bench.client.upload(A), {"kind": "gaussian", "size": 500}
    ours, peer = in_turns(
        lambda: bench.client.sketch(matrix, cache=False, **gaussian).sketch,
        lambda: rng.standard_normal((500, len(A))) @ A / np.sqrt(500),
        repeats=3,
    )
    memory = bench.job_megabytes("sketch", matrix, **gaussian)
    note = f"{distortions(ours, peer)}; {memory:.0f} MB, peer 2,000 MB"
    yield Row(
        "Gaussian sketch of 500,000 × 100 to 500 rows", ours, "NumPy", peer, 4, note, memory < 300
    )

    ours, peer, read = in_turns(
        lambda: kernel("count_sketch"),
        lambda: scipy.linalg.clarkson_woodruff_transform(A, SIZE, rng=0),
        lambda: np.vdot(A, A),  # The fastest read that NumPy has: BLAS, on every core.
        repeats=11,
    )
    work = "Count-sketch kernel, to 2,000 rows"
    yield Row(work, ours, "SciPy", peer, 1.5, distortions(ours, peer))
    yield Row(work, ours, "one read", read, 0.5, f"{ours.seconds / read.seconds:.2f} reads")

    ours, peer = in_turns(lambda: kernel("srht"), lambda: dct_sketch(A, rng))
    work = "SRHT kernel, to 2,000 rows"
    yield Row(work, ours, "`scipy.fft.dct`", peer, 3, distortions(ours, peer))
