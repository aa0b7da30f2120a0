"""Sketches of 500,000 × 100, beside NumPy and SciPy."""

import numpy as np
import scipy.linalg

from benchmarks.harness import Row, timed
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.sketches import make_sketch


def rows(bench):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((500_000, 100))
    whiten = np.linalg.inv(np.linalg.cholesky(A.T @ A)).T

    def distortions(*timings):
        stretches = (np.linalg.svd(t.value @ whiten, compute_uv=False) for t in timings)
        return "distortion {:.2f}, peer {:.2f}".format(*(abs(s**2 - 1).max() for s in stretches))

    def kernel(kind):
        R = make_sketch(kind, size=2000, dimension=len(A), seed=0)
        return timed(lambda: R.apply(StoredMatrix.of(A)), 9)

    matrix, gaussian = bench.client.upload(A), {"kind": "gaussian", "size": 500}
    ours = timed(lambda: bench.client.sketch(matrix, cache=False, **gaussian).sketch)
    peer = timed(lambda: rng.standard_normal((500, len(A))) @ A / np.sqrt(500), 3)
    memory = bench.job_megabytes("sketch", matrix, **gaussian)
    note = f"{distortions(ours, peer)}; {memory:.0f} MB, peer 2,000 MB"
    yield Row(
        "Gaussian sketch of 500,000 × 100 to 500 rows", ours, "NumPy", peer, 4, note, memory < 300
    )

    ours = kernel("count_sketch")
    peer = timed(lambda: scipy.linalg.clarkson_woodruff_transform(A, 2000, rng=0), 9)
    yield Row("Count-sketch kernel, to 2,000 rows", ours, "SciPy", peer, 1, distortions(ours, peer))
