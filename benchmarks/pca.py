"""`pca` beside scikit-learn's, and beside the `low_rank` that it stands on."""

from functools import partial
from itertools import count

import numpy as np
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from benchmarks.harness import Row, in_turns
from benchmarks.low_rank_grid import with_centred_spectrum

N, D, RANK = 200_000, 384, 64
# What a pass for the scores may cost beyond that of `low_rank`: the noise of the timings.
SAME_COST = 0.9


def rows(bench, repeats=5):
    s = 1 / np.arange(1.0, D + 1)
    A = with_centred_spectrum(N, D, s, np.float32, np.random.default_rng(0))
    matrix, seeds = bench.client.upload(A), count()

    def job(operation="pca", **params):
        """A new seed each time keeps the answer out of the cache, and leaves the summary in use."""
        return lambda: bench.client.run(operation, matrix, rank=RANK, seed=next(seeds), **params)

    def note(timing):
        error = np.abs(timing.value.explained_variance * (N - 1) / s[:RANK] ** 2 - 1).max()
        return f"variances within {error:.0e}"

    def reused(timing):
        return timing.value.parts_reused == 1

    job(scores=False)()
    kept, first, fit = in_turns(
        job(scores=False),
        job(scores=False, cache=False),
        partial(PCA(RANK).fit, A),
        repeats=repeats,
    )
    yield Row("No scores, summary kept", kept, "`PCA.fit`", fit, 8, note(kept), reused(kept))
    yield Row("No scores, the first time", first, "`PCA.fit`", fit, None, note(first))

    def scaled_fit():
        return PCA(RANK).fit(StandardScaler().fit_transform(A))

    ours, peer = in_turns(job(scores=False, scale=True), scaled_fit, repeats=3)
    gap = np.abs(ours.value.explained_variance_ratio / peer.value.explained_variance_ratio_ - 1)
    work, agreement = "Scaled, no scores, summary kept", f"ratios agree to {gap.max():.0e}"
    yield Row(work, ours, "`StandardScaler` and `fit`", peer, 8, agreement, reused(ours))

    ours, factors, peer = in_turns(
        job(cache=False),
        job("low_rank", center=True, cache=False),
        partial(PCA(RANK).fit_transform, A),
        repeats=repeats,
    )
    yield Row("With scores, the first time", ours, "`low_rank`", factors, SAME_COST, note(ours))
    yield Row("The same", ours, "`PCA.fit_transform`", peer)
