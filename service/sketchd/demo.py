"""The sample job of `sketchd up --demo`."""

import numpy as np

from sketchd.printing import describe, summarise
from sketchd_client import Client, SketchdError


def run_demo(url: str, key: str | None) -> None:
    """Factor a matrix of rank 5 plus a little noise, over HTTP, and print the result."""
    rng = np.random.default_rng(0)
    signal = rng.standard_normal((2000, 5)) @ rng.standard_normal((5, 300))
    try:
        with Client(url, key=key) as client:
            matrix = client.upload(signal + 0.01 * rng.standard_normal(signal.shape), name="sample")
            print(describe(matrix))
            print(summarise("low_rank", client.low_rank(matrix, tolerance=0.01)), flush=True)
    except SketchdError as error:
        print(f"The sample job failed: {error}", flush=True)
