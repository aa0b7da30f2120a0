import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_algorithms.linalg.norms import conjugate
from sketchd_algorithms.sensitivities import duality
from sketchd_algorithms.sensitivities.duality import certify
from tests import chance
from tests.lp_references import highs_sensitivities


@pytest.mark.parametrize("p", [1, 1.01, 1.5, 2, 3, 4, 10, 50])
def test_copies_of_an_invertible_matrix_give_the_dual_norm(rng, p):
    M, C = rng.standard_normal((5, 5)), rng.standard_normal((6, 5))
    C[0] = 0
    truth = np.linalg.norm(C, conjugate(p), axis=1) ** p / 3
    bounds = certify(np.vstack([M, M, -M]), C @ M, p, tolerance=1e-7)
    assert (bounds.lower <= truth).all()
    assert (truth <= bounds.upper).all()
    assert (bounds.upper <= bounds.lower * (1 + 1e-7)).all()


def test_bounds_stay_true_when_the_iteration_is_cut_short(rng, monkeypatch):
    monkeypatch.setattr(duality, "_MOST_STEPS", 2)
    A = rng.standard_t(2, (40, 4))
    bounds, truth = certify(A, A, 1, tolerance=1e-7), highs_sensitivities(A)
    assert bounds.open(1e-7).any()
    assert ((bounds.lower <= truth) & (truth <= bounds.upper)).all()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(1, 50))
def test_bounds_close_on_zero_one_data_and_no_direction_beats_them(seed, p):
    rng = chance.generator(seed)
    A = np.vstack([np.eye(4), rng.random((20, 4)) < 0.3])
    bounds = certify(A, A, p, tolerance=1e-6)
    shares = np.abs(A @ rng.standard_normal((4, 200))) ** p
    assert not bounds.open(1e-6).any()
    assert ((shares / shares.sum(axis=0)).max(axis=1) <= bounds.upper).all()


@pytest.mark.parametrize("p", [1, 1.5, 4])
def test_a_matrix_of_several_strips_has_the_bounds_of_its_distinct_rows(rng, p):
    A, copies = rng.standard_t(2, (30, 3)), 2500
    small = certify(A, A[:3], p, tolerance=1e-6)
    tall = certify(np.repeat(A, copies, axis=0), A[:3], p, tolerance=1e-6)
    assert not tall.open(1e-6).any()
    assert (copies * tall.lower <= small.upper).all()
    assert (small.lower <= copies * tall.upper).all()
