"""`auto` by the Gram matrix keeps the promise of `accuracy`, or hands over to another method."""

import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.low_rank import low_rank
from sketchd_algorithms.low_rank.stopping import Goal
from sketchd_algorithms.low_rank.stored.gram_eigenpairs import GramMatrix, leading_eigenpairs
from sketchd_algorithms.operators import StoredMatrix, summaries
from tests.factorisations import check

INDEX = np.arange(1.0, 61)
SPECTRA = {
    "harmonic": 1 / INDEX,
    "flat": np.ones(60),
    "repeated": np.repeat([3, 1, 0.01], 20),
    "steep": 0.4**INDEX,
    "cliff": np.where(INDEX <= 12, 1, 1e-7),
    "exact": 1.0 * (INDEX <= 12),
}


@pytest.fixture(autouse=True)
def _single_precision_first(monkeypatch):
    """As for a matrix that is too large for a quick test."""
    monkeypatch.setattr(summaries, "_PRECISE_WIDTH", 0)
    monkeypatch.setattr(summaries, "_PRECISE_WORK", 0)


def with_spectrum(rng, s, dtype, rows=6000):
    U, V = (np.linalg.qr(gaussian(rng, (size, len(s)), dtype))[0] for size in (rows, len(s)))
    return ((U * s) @ V.T).astype(dtype)


def centred(A):
    C = A.astype(np.result_type(A, float)) - A[0]
    return C - C.mean(axis=0)


@pytest.mark.parametrize("name", SPECTRA)
@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("wide", [False, True])
def test_accuracy_is_met_on_hard_spectra(rng, name, dtype, wide):
    A = with_spectrum(rng, SPECTRA[name], dtype)
    A = A.T.copy() if wide else A
    found = low_rank(StoredMatrix.of(A[:30], A[30:]), rank=12, rng=rng)
    check(A, found)
    if name == "harmonic" and not (wide and dtype is complex):
        assert found.method == "gram"


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, lambda A: A.T.copy()])
@pytest.mark.parametrize("goal", [{"rank": 9}, {"rank": 59}, {"tolerance": 0.2}])
def test_centring_survives_an_offset(rng, form, goal):
    M = form(with_spectrum(rng, 1 / INDEX, float) + 1e6)
    A = M.toarray() if sp.issparse(M) else M
    found = low_rank(StoredMatrix.of(M), center=True, rng=rng, **goal)
    check(centred(A), found)
    np.testing.assert_allclose(found.mean, A.mean(axis=0), rtol=1e-12)
    assert found.relative_error <= goal.get("tolerance", 1)


def test_a_direction_under_the_rounding_of_two_large_columns_is_found(rng):
    A = rng.standard_normal((6000, 60)) * np.r_[1e5, 3, np.ones(58)]
    A[:, 1] += A[:, 0]
    check(A, low_rank(StoredMatrix.of(A), rank=5, rng=rng))


def test_a_high_rank_finishes_in_single_precision_with_orthonormal_factors(rng):
    A = with_spectrum(rng, np.arange(1.0, 151) ** -0.5, float)
    check(A, low_rank(StoredMatrix.of(A), rank=70, rng=rng))


@pytest.mark.parametrize("values", [1 / np.arange(1.0, 601), np.repeat([2.0, 1], [40, 560])])
def test_the_eigenpairs_of_a_large_gram_matrix(rng, values):
    V = np.linalg.qr(rng.standard_normal((600, 600)))[0]
    G = GramMatrix(V * values @ V.T, values.sum(), 0.0)
    found = leading_eigenpairs(G, Goal(30, 0.0, 1e-4), rng)
    np.testing.assert_allclose(found.values, values[:30], rtol=1e-3)
    kept = np.trace(found.vectors.T @ G.matrix @ found.vectors)
    assert values[:30].sum() - kept <= 1e-4 * values[30:].sum()
