"""Beside fill values and offsets, `low_rank` is right or says what stops it."""

import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.low_rank import low_rank
from sketchd_algorithms.operators import StoredMatrix
from tests.oracles import oracle_of

FILL = 9.96921e36
STORES = {
    "dense": StoredMatrix.of,
    "sparse": lambda A: StoredMatrix.of(sp.csr_array(A)),
    "stack": lambda A: StoredMatrix.of(A[:17], sp.csr_array(A[17:])),
}
INPUTS = {**STORES, "oracle": oracle_of}


def decaying(rng, shape=(90, 70)):
    return rng.standard_normal(shape) * 0.8 ** np.arange(shape[1])


def values(A, center):
    A = A.astype(float)
    return np.linalg.svd(A - center * A.mean(axis=0), compute_uv=False)


def test_centring_removes_a_fill_column_from_sparse_data():
    A = decaying(np.random.default_rng(0), (1000, 300))
    A[:, -1] = FILL
    found = low_rank(STORES["sparse"](A), rank=2, center=True, rng=np.random.default_rng(0))
    np.testing.assert_allclose(found.s, [31.74, 25.50], atol=0.01)
    assert found.converged


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("method", ["auto", "krylov", "adaptive"])
@pytest.mark.parametrize("fill", [np.float32(FILL), 1e20, -1e300, 1.7e308])
def test_centring_removes_a_constant_column_of_any_size(rng, store, method, fill):
    A = decaying(rng).astype(type(fill))
    s = values(A[:, :-1], center=True)
    A[:, -1] = fill
    found = low_rank(STORES[store](A), rank=3, center=True, method=method, rng=rng)
    assert found.converged
    np.testing.assert_allclose(found.s, s[:3], rtol=1e-3)
    assert found.relative_error == pytest.approx(np.linalg.norm(s[3:]) / np.linalg.norm(s), 1e-3)
    assert found.mean[-1] == pytest.approx(fill)


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("fill", [1e20, -1e300])
@pytest.mark.parametrize(
    ("places", "center", "named"),
    [
        ([np.s_[7, 3]], False, "row 7 and column 3"),
        ([np.s_[7]], True, "row 7 ("),
        ([np.s_[7:9]], False, "rows 7, 8 ("),
        ([np.s_[:, 3]], False, "column 3 ("),
        ([np.s_[7], np.s_[:, 3]], False, "row 7"),
    ],
)
def test_huge_entries_that_hide_values_are_named(rng, kind, fill, places, center, named):
    A = decaying(rng)
    for place in places:
        A[place] = fill
    found = low_rank(INPUTS[kind](A), rank=4, center=center, rng=rng)
    assert not found.converged
    assert named in found.warnings[0]


@pytest.mark.parametrize("goal", [{"rank": 1}, {"tolerance": 0.1}])
def test_an_error_that_a_huge_row_hides_is_not_vouched_for(rng, goal):
    A = decaying(rng)
    A[7] = FILL
    found = low_rank(StoredMatrix.of(A), **goal, rng=rng)
    assert not found.converged
    assert "row 7" in found.warnings[0]


@pytest.mark.parametrize("store", STORES)
def test_an_offset_that_is_left_in_hides_the_values_after_it(rng, store):
    found = low_rank(STORES[store](decaying(rng) + 1.7e15), rank=3, rng=rng)
    assert not found.converged
    assert "offset" in found.warnings[0]


def test_units_that_span_every_scale_hide_values_without_a_gap(rng):
    A = rng.standard_normal((60, 20)) * 10.0 ** np.arange(20)
    assert "columns 18, 19" in low_rank(StoredMatrix.of(A), rank=18, rng=rng).warnings[0]
    assert low_rank(StoredMatrix.of(A), rank=5, rng=rng).converged


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_exactly_low_rank_data_stays_converged_at_a_higher_rank(rng, kind, center, dtype):
    A = rng.standard_normal((90, 3)) @ rng.standard_normal((3, 70))
    for B in (A, A + 1, A * np.logspace(0, 7, 70), A * np.exp(-np.arange(90) / 3)[:, None]):
        found = low_rank(INPUTS[kind](B.astype(dtype)), rank=6, center=center, rng=rng)
        assert (found.converged, found.warnings) == (True, [])


@pytest.mark.parametrize(
    ("method", "columns"),
    [("auto", 20), ("auto", 120), ("krylov", 120), ("adaptive", 120), ("randomized", 40)],
)
@pytest.mark.parametrize(("dtype", "offset"), [(np.float32, 101325), (np.float64, 1.7e15)])
def test_an_oracle_admits_when_its_offset_drowns_the_values(rng, method, columns, dtype, offset):
    B = rng.standard_normal((150, columns)) / np.arange(1, columns + 1)
    options = {"rank": 6, "center": True, "method": method, "rng": rng}
    found = low_rank(oracle_of((B + offset).astype(dtype)), **options)
    assert not found.converged
    assert "offset" in found.warnings[0]
    found = low_rank(oracle_of((B + 3).astype(dtype)), **options)
    assert found.converged
    np.testing.assert_allclose(found.s, values(B, center=True)[:6], rtol=1e-3)


@pytest.mark.parametrize("center", [False, True])
def test_air_pressures_from_a_float32_oracle_are_not_called_converged(center):
    A = np.random.default_rng(0).standard_normal((300, 240)) / np.arange(1, 241) + 101325
    oracle = oracle_of(A.astype(np.float32))
    found = low_rank(oracle, rank=6, center=center, rng=np.random.default_rng(1))
    assert not found.converged
    assert "offset" in found.warnings[0]
