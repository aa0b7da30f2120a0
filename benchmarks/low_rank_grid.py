"""Centred `low_rank` at many shapes, each beside its fastest peer.

Ours runs at its default `accuracy`. A peer runs at the loosest of its settings whose excess error
is at most `BAR`, and gives all three factors, as we do. The search for that setting is not timed.
The peers that come near the fastest are then timed in turns with ours, and the best one counts.
"""

import statistics
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.fft import dct
from scipy.sparse.linalg import LinearOperator, svds
from sklearn.decomposition import PCA

from benchmarks.harness import Row, in_turns, timed
from benchmarks.low_rank import BAR, Setting

CELLS = (
    (500_000, 100, 10, float),
    (200_000, 384, 64, np.float32),
    (100_000, 768, 128, np.float32),
    (50_000, 784, 50, float),
    (20_000, 2_000, 50, float),
    (20_000, 2_000, 300, float),
    (5_000, 5_000, 50, float),
    (2_000, 20_000, 50, float),
)
SPECTRA = {"1/i": 1.0, "1/√i": 0.5}
SPARSE = (((200_000, 50_000), 5e-4, 50), ((500_000, 2_000), 5e-3, 50))
TALL = 4
# One trial can be this much slower than a peer's median.
BEHIND = 1.6


def rows(bench, cells=CELLS, spectra=SPECTRA, sparse=SPARSE):
    ratios = []
    for cell in cells:
        for name, power in spectra.items():
            first, *others = dense_rows(bench, *cell, name, power)
            ratios.append(first.peer.seconds / first.ours.seconds)
            yield from (first, *others)
            bench.clear()
    for case in sparse:
        yield (row := sparse_row(bench, *case))
        ratios.append(row.peer.seconds / row.ours.seconds)
    mean = statistics.geometric_mean(ratios)
    yield f"| Geometric mean | | | {mean:.3g}× | 1.5×, {'met' if mean >= 1.5 else 'MISSED'} | |"


def with_centred_spectrum(n, d, s, dtype, rng):
    """Singular vectors from shuffled cosine transforms, and means as large as the deviations."""
    right = dct(np.eye(len(s), d)[:, rng.permutation(d)], norm="ortho", axis=1)
    right = dct(right * rng.choice([-1, 1], d), norm="ortho", axis=1)
    A = np.zeros((n, d), dtype)
    A[1 + rng.choice(n - 1, len(s), replace=False)] = s[:, None] * right
    A = dct(A, type=3, norm="ortho", axis=0, overwrite_x=True, workers=-1)[rng.permutation(n)]
    A += (rng.standard_normal(d) * np.linalg.norm(s) / np.sqrt(n * d)).astype(dtype)
    return A


def gram_and_eigh(A, rank):
    """The five lines that a careful user would write, in float32."""
    X = A.astype(np.float32, copy=False)
    X = X - X.mean(axis=0, dtype=float).astype(np.float32)
    X = X if len(X) >= X.shape[1] else X.T
    d = X.shape[1]
    squares, V = scipy.linalg.eigh(X.T @ X, subset_by_index=(d - rank, d - 1), check_finite=False)
    U, s = X @ (V / np.sqrt(squares)), np.sqrt(squares)
    return (U, s, V.T) if len(X) == len(A) else (V, s, U.T)


def scikit_learn(A, rank, **options):
    model = PCA(rank, random_state=0, **options)
    scores = model.fit_transform(A)
    return scores, None, model.components_


def propack(A, rank, tol):
    mean = np.asarray(A.mean(axis=0))
    centred = LinearOperator(
        A.shape, lambda x: A @ x - mean @ x, lambda y: A.T @ y - mean * y.sum(), dtype=A.dtype
    )
    return svds(centred, rank, solver="propack", tol=tol, rng=0)


def ladders(A, rank):
    """The likeliest first. A peer whose arithmetic alone exceeds theirs is left out."""
    n, d = A.shape

    def pca(name, **options):
        return Setting(f"`PCA` ({name})", partial(scikit_learn, A, rank, **options))

    if not sp.issparse(A):
        yield [Setting("float32 Gram and `eigh`", partial(gram_and_eigh, A, rank))]
    if n >= 10 * d and d <= 2000:
        yield [pca("covariance", svd_solver="covariance_eigh")]
    if 20 * rank <= min(n, d):
        yield [Setting(f"PROPACK (tol {t:g})", partial(propack, A, rank, t)) for t in (1, 0.01)]
    if 20 * rank <= min(n, d) and not sp.issparse(A):
        options = {"svd_solver": "randomized", "n_oversamples": rank}
        yield [pca(f"randomized, {q} iterations", iterated_power=q, **options) for q in range(1, 8)]


def excess_error(A, total, best):
    """Of factors of the centred A, from the error of projecting on their right vectors."""
    mean = np.asarray(A.mean(axis=0, dtype=float))

    def excess(factors):
        V = np.linalg.qr(factors[2].T.astype(float))[0]
        blocks = (A[top : top + 20_000] for top in range(0, A.shape[0], 20_000))
        kept = sum(np.linalg.norm(B.astype(float, copy=False) @ V - mean @ V) ** 2 for B in blocks)
        return np.sqrt((total - kept) / (total - best @ best)) - 1

    return excess


def contenders(A, rank, excess):
    """Each peer's loosest setting that meets the bar, unless one trial shows it far behind."""
    found, least = [], np.inf
    for ladder in ladders(A, rank):
        for setting in ladder:
            trial = timed(setting.run, 1)
            if trial.seconds > BEHIND * least:
                break
            if excess(trial.value) <= BAR:
                found.append((trial.seconds, setting))
                least = min(least, trial.seconds)
                break
    return [setting for seconds, setting in found if seconds <= BEHIND * least]


def our_job(client, matrix, rank, **options):
    result = client.run("low_rank", matrix, rank=rank, center=True, **options)
    return result.u, result.s, result.vh, result


def compared(work, ours, peers, excess):
    mine, *timings = in_turns(ours, *(peer.run for peer in peers), repeats=3)
    theirs, peer = min(zip(timings, peers, strict=True), key=lambda pair: pair[0].seconds)
    error = excess(mine.value)
    note = f"`{mine.value[3].method}`; excess error {error:.0e}, peer {excess(theirs.value):.0e}"
    return Row(work, mine, peer.name, theirs, 1, note, error <= BAR)


def dense_rows(bench, n, d, rank, dtype, name, power):
    s = np.arange(1.0, min(n - 1, d) + 1) ** -power
    A = with_centred_spectrum(n, d, s, dtype, np.random.default_rng(0))
    excess, matrix = excess_error(A, s @ s, s[:rank]), bench.client.upload(A)
    peers = contenders(A, rank, excess)
    work = f"Rank {rank} of {n:,} × {d:,}{' float32' * (dtype is not float)}, σᵢ = {name}"
    job = partial(our_job, bench.client, matrix, rank)
    yield (first := compared(work, partial(job, cache=False), peers, excess))
    if (n, d, rank, dtype) in CELLS[:TALL]:
        # A new seed keeps each of these from being answered by the last one's result.
        seeds = iter(range(1, 100))
        second = timed(lambda: job(seed=next(seeds)), 3)
        note = f"{second.value[3].parts_reused} part reused"
        yield Row("The same from its kept summary", second, first.peer_name, first.peer, 2, note)
    if (n, d, rank, dtype) == CELLS[1] and power == 1:
        bench.clear()

        def with_upload():
            A[0, 0] = np.nextafter(A[0, 0], np.inf)  # So that the service has not seen it.
            return our_job(bench.client, A, rank)

        yield Row("The same with its upload", timed(with_upload, 3), first.peer_name, first.peer)


def sparse_row(bench, shape, density, rank):
    rng = np.random.default_rng(0)
    A = sp.random_array(shape, density=density, format="csr", rng=rng)
    A.data /= np.sqrt(1 + rng.permutation(shape[1]))[A.indices]
    total = A.data @ A.data - shape[0] * (A.mean(axis=0) ** 2).sum()
    excess = excess_error(A, total, propack(A, rank, 0)[1])
    peers = contenders(A, rank, excess)
    ours = partial(our_job, bench.client, bench.client.upload(A), rank, cache=False)
    work = f"Rank {rank} of a sparse {shape[0]:,} × {shape[1]:,}, {A.nnz / 1e6:.0f} million entries"
    return compared(work, ours, peers, excess)
