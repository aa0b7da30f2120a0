import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.sketches import (
    GUARANTEES,
    distortion_factors,
    make_sketch,
    measure_distortion,
)
from tests import chance

both_sides = pytest.mark.parametrize("side", ["rows", "columns"])
every_guarantee = pytest.mark.parametrize("guarantee", GUARANTEES)


def random(*shape, dtype=np.float64):
    return gaussian(chance.generator(shape), shape, dtype)


def sketch_for(M, size):
    return make_sketch("gaussian", size=size, dimension=M.shape[0], seed=1)


def measured(M, side, guarantee="subspace", size=30):
    """The distortion of M's columns, which are presented as rows for side=columns."""
    R, A = sketch_for(M, size), StoredMatrix.of(M if side == "rows" else M.T)
    Y = R.apply(A) if side == "rows" else R.apply_right(A)
    return measure_distortion(A, Y, side=side, guarantee=guarantee, rng=chance.generator(0))


def by_definition(M, guarantee="subspace", size=30):
    R = sketch_for(M, size).columns(0, len(M))
    if guarantee == "subspace":
        M = scipy.linalg.orth(M)
    elif guarantee != "product":
        M = M / np.linalg.norm(M, axis=0)
    E = (R @ M).conj().T @ (R @ M) - M.conj().T @ M
    if guarantee == "product":
        return np.linalg.norm(E) / np.linalg.norm(M) ** 2
    if guarantee == "subspace":
        return np.linalg.norm(E, 2)
    return np.abs(E.diagonal() if guarantee == "jl" else E).max()


@both_sides
@every_guarantee
@pytest.mark.parametrize("shape", [(200, 6), (8, 90), (1, 4), (4, 1)])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_the_distortion_is_that_of_the_definition(side, guarantee, shape, dtype, form):
    M = random(*shape, dtype=dtype)
    result = measured(form(M), side, guarantee)
    assert result.exact
    expected = by_definition(M.astype(np.complex128), guarantee)
    assert result.value == pytest.approx(expected, rel=1e-4 if dtype == np.float32 else 1e-9)


@both_sides
@pytest.mark.parametrize(
    "mixing",
    [
        random(4, 9),
        np.diag([1e6, 1, 1e-3, 1e-150]),
        np.diag([1, 1e-3, 1e-6, 1e-9]) @ random(4, 4),
        np.eye(4, 6),
    ],
    ids=["dependent", "graded", "ill conditioned", "zero vectors"],
)
def test_only_the_span_matters(side, mixing, monkeypatch):
    monkeypatch.setattr(distortion_factors, "_PANEL_ENTRIES", 256)
    B = random(300, 4)
    result = measured(B @ mixing, side)
    assert result.value == pytest.approx(by_definition(B), rel=1e-4)
    assert "rank 4" in result.measure


@both_sides
def test_rounding_of_single_precision_does_not_pass_for_rank(side):
    B = random(300, 3)
    result = measured((B @ random(3, 8)).astype(np.float32), side)
    assert result.value == pytest.approx(by_definition(B), rel=1e-4)


@both_sides
@every_guarantee
@pytest.mark.parametrize("scale", [1e200, 1e-200, 0])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_scale_does_not_matter_and_zero_has_no_distortion(side, guarantee, scale, form):
    M = random(50, 4)
    expected = by_definition(M, guarantee) if scale else 0
    assert measured(form(M * scale), side, guarantee).value == pytest.approx(expected)


@both_sides
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_probes_bound_or_estimate_what_is_too_wide_to_factor(side, dtype, monkeypatch):
    monkeypatch.setattr(distortion_factors, "_WIDEST", 10)
    M = random(300, 60, dtype=dtype)
    subspace, product = (measured(M, side, name, size=200) for name in ("subspace", "product"))
    assert not subspace.exact
    assert not product.exact
    assert 0.5 < subspace.value / by_definition(M, size=200) <= 1
    assert product.value == pytest.approx(by_definition(M, "product", size=200), rel=0.1)


@both_sides
def test_probes_notice_a_sketch_smaller_than_the_rank(side, monkeypatch):
    monkeypatch.setattr(distortion_factors, "_WIDEST", 10)
    assert measured(np.eye(600), side, size=500).value == pytest.approx(1)


@both_sides
def test_many_vectors_are_sampled_for_the_coordinate_guarantee(side):
    M = random(40, 1100)
    result = measured(M, side, "coordinate")
    assert not result.exact
    assert 0.7 < result.value / by_definition(M, "coordinate") <= 1 + 1e-12


@both_sides
@every_guarantee
def test_a_huge_sparse_shape_is_measured_in_little_memory(side, guarantee):
    M = sp.csr_array(([3.0], ([5], [60_000])), (65_536, 65_536))
    tracemalloc.start()
    result = measured(M, side, guarantee, size=8)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    assert result.value == pytest.approx(by_definition(np.eye(6)[:, 5:], size=8), rel=0.3)
