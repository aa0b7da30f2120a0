import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
from scipy import stats

from sketchd_algorithms.linalg.arrays import densify
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.sketches import KINDS, make_sketch
from tests import chance

# Stored sketches are added to new ones, so a change here needs a new version of the algorithm.
GOLDEN = {
    "sparse_sign": 1595.2328983568511,
    "sparse_block": -46.315494167718995,
    "count_sketch": 119.0,
    "gaussian": 1368.5472589421213,
    "ams": -196.29909152447294,
    "srht": 254.03411844343552,
    "uniform": -57.154760664940454,
}
ALPHA = dict.fromkeys(KINDS, 2) | {"gaussian": 3, "count_sketch": 3}


def explicit(kind, size, dimension, seed=0, **options):
    R = make_sketch(kind, size=size, dimension=dimension, seed=seed, **options)
    return densify(R.columns(0, dimension))


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_always_selects_the_same_operator(kind):
    R = explicit(kind, 12, 50, seed=2**63 - 1)
    assert np.arange(1, 13) @ R @ np.arange(1, 51) == pytest.approx(GOLDEN[kind], rel=1e-12)
    assert not np.array_equal(R, explicit(kind, 12, 50, seed=2**63 - 2))


@pytest.mark.parametrize("kind", KINDS)
def test_only_srht_and_uniform_depend_on_the_dimension(kind):
    same = np.array_equal(explicit(kind, 12, 50), explicit(kind, 12, 500)[:, :50])
    assert make_sketch(kind, size=1, dimension=1, seed=0).needs_dimension == (not same)
    assert same == (kind not in ("srht", "uniform"))


def test_gaussian_entries_have_variance_one_over_size():
    assert stats.kstest(explicit("gaussian", 49, 1000).ravel() * 7, "norm").pvalue > 1e-4


def test_ams_entries_are_fair_signs():
    R = explicit("ams", 100, 1000)
    assert set(np.unique(R)) == {-0.1, 0.1}
    assert stats.binomtest(np.count_nonzero(R > 0), R.size).pvalue > 1e-4


def test_srht_is_distinct_hadamard_rows_times_one_diagonal():
    R = explicit("srht", 16, 64) * 4
    # The product of two rows cancels the diagonal, and is again a row of H.
    matches = (R * R[0]) @ scipy.linalg.hadamard(64) == 64
    assert (matches.sum(axis=1) == 1).all()
    assert matches.sum(axis=0).max() == 1
    assert np.abs(R @ scipy.linalg.hadamard(64)).max() < 64


def test_srht_of_the_padded_size_is_an_isometry():
    R = explicit("srht", 64, 50)
    np.testing.assert_allclose(R.T @ R, np.eye(50), atol=1e-15)


def test_count_sketch_has_one_sign_in_a_uniform_row():
    R = explicit("count_sketch", 7, 5000)
    assert (np.count_nonzero(R, axis=0) == 1).all()
    counts = np.concatenate([(sign == R).sum(axis=1) for sign in (1, -1)])
    assert counts.sum() == 5000
    assert stats.chisquare(counts).pvalue > 1e-4


def test_sparse_sign_draws_every_signed_subset_equally_often():
    R = explicit("sparse_sign", 6, 20_000, nonzeros=4)
    assert set(np.unique(R)) == {-0.5, 0, 0.5}
    assert (np.count_nonzero(R, axis=0) == 4).all()
    counts = np.unique(R, axis=1, return_counts=True)[1]
    assert len(counts) == 15 * 16
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize(("size", "edges"), [(12, [0, 3, 6, 9]), (14, [0, 3, 7, 10])])
def test_sparse_block_has_one_entry_in_each_band(size, edges):
    R = explicit("sparse_block", size, 500, nonzeros=4)
    assert (np.add.reduceat(R != 0, edges, dtype=int) == 1).all()
    assert set(np.unique(R)) == {-0.5, 0, 0.5}
    assert R.any(axis=1).all()


def test_uniform_takes_distinct_rows_with_signs():
    R = explicit("uniform", 25, 100)
    assert set(np.unique(R)) == {-2, 0, 2}
    np.testing.assert_array_equal(R @ R.T, 4 * np.eye(25))


def test_nonzeros_is_the_value_used():
    used = [make_sketch(kind, size=5, dimension=9, seed=0).nonzeros for kind in KINDS]
    assert used == [5, 5, None, None, None, None, None]
    assert make_sketch("sparse_sign", size=50, dimension=9, seed=0).nonzeros == 8


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("uniform", {"size": 11}, "at most 10"),
        ("srht", {"size": 17}, "at most 16"),
        ("sparse_sign", {"size": 4, "nonzeros": 5}, "from 1 to 4"),
        ("sparse_block", {"size": 4, "nonzeros": 0}, "from 1 to 4"),
        ("gaussian", {"size": 4, "nonzeros": 2}, "does not apply"),
        ("gaussian", {"size": 0}, "size 0"),
        ("fourier", {"size": 4}, "no sketch kind"),
    ],
)
def test_an_impossible_sketch_is_refused_with_its_cause(kind, options, cause):
    with pytest.raises(InputError, match=cause):
        make_sketch(kind, dimension=10, seed=0, **options)


def embedding_errors(kind, size, trials):
    """gᵀRᵀRh − gᵀh over seeds, for pairs of unit vectors from coherent to flat."""
    identity, flat = np.eye(128), np.ones(128)
    g, h = chance.generator(0).standard_normal((2, 128))
    two = identity[0] + identity[1]
    pairs = [(identity[0],) * 2, identity[:2], (two, two), (flat, flat), (g, h), (g, g + h)]
    G, H = (np.array(side).T / np.linalg.norm(side, axis=1) for side in zip(*pairs, strict=True))
    sketches = (explicit(kind, size, 128, seed) for seed in chance.seeds(trials))
    return np.array([((R @ G) * (R @ H)).sum(axis=0) for R in sketches]) - (G * H).sum(axis=0)


@pytest.mark.parametrize("kind", KINDS)
def test_definition_b9_holds_for_every_kind_but_uniform(kind):
    size, trials, delta = 16, 1500, 0.02
    errors = embedding_errors(kind, size, trials)
    variance = (128 if kind == "uniform" else ALPHA[kind]) / size
    # Five standard errors of a mean are passed with probability below 1e-6.
    assert (np.abs(errors.mean(axis=0)) <= 5 * np.sqrt(variance / trials)).all()
    squares = errors**2
    least_variance = squares.mean(axis=0) - 5 * squares.std(axis=0) / np.sqrt(trials)
    assert (least_variance <= variance).all()
    # Chebyshev's inequality gives β = √(α/δ).
    beyond = (np.abs(errors) >= np.sqrt(ALPHA[kind] / delta / size)).sum(axis=0)
    concentrated = (beyond <= stats.binom.isf(1e-6, trials, delta)).all()
    bounded = (least_variance <= ALPHA[kind] / size).all()
    assert concentrated == bounded == (kind != "uniform")


NOTHING_COMPILES = """
import itertools, sys
import numpy as np, scipy.sparse as sp
from numba.core.dispatcher import Dispatcher
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.sketches import KINDS, make_sketch, warm_up

warm_up()
kernels = [
    value
    for name, module in list(sys.modules.items()) if name.startswith("sketchd_algorithms.sketches")
    for value in vars(module).values() if isinstance(value, Dispatcher)
]
before = [len(kernel.signatures) for kernel in kernels]
assert max(before) == 1

def mapped(array, files=itertools.count()):
    path = f"{sys.argv[1]}/{next(files)}.npy"
    np.save(path, array)
    return np.load(path, mmap_mode="r")

for dtype, shape in itertools.product("fdFD", [(3, 1), (1, 3), (3, 3)]):
    dense = np.ones(shape, dtype)
    inputs = [dense, mapped(dense), sp.csr_array(dense)]
    for index in (np.int32, np.int64):
        S = sp.csr_array(dense)
        S.data, S.indices = mapped(S.data), mapped(S.indices.astype(index))
        S.indptr = mapped(S.indptr.astype(index))
        inputs.append(S)
    for A, kind, size in itertools.product(inputs, KINDS, (1, 131)):
        R = make_sketch(kind, size=size, dimension=200, seed=2**63 - 1)
        R.apply(StoredMatrix.of(A), row_offset=3)
        R.apply_right(StoredMatrix.of(A))
assert [len(kernel.signatures) for kernel in kernels] == before
"""


def test_nothing_compiles_after_warm_up(tmp_path):
    subprocess.run([sys.executable, "-c", NOTHING_COMPILES, tmp_path], check=True)
