import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.shapes.centers import center_costs, trial_centers
from tests import chance

FORMATS = [np.asarray, sp.csr_array]


@settings(max_examples=25)
@given(st.integers(1, 30), st.integers(1, 9), st.integers(0, 1000))
def test_costs_of_a_mixed_stack_match_scipy(n, d, seed):
    rng = chance.generator(seed)
    X = rng.standard_normal((2 * n, d)) * (rng.random((2 * n, d)) < 0.5)
    sets = [rng.standard_normal((k, d)) for k in (1, 4)]
    weights, offsets = rng.random((2, 2 * n))
    A = StoredMatrix.of(X[:n], sp.csr_array(X[n:]))
    expected = [weights @ np.hypot(cdist(X, S).min(axis=1), offsets) for S in sets]
    assert center_costs(A, sets, weights=weights, offsets=offsets) == pytest.approx(expected)


@pytest.mark.parametrize("stored", FORMATS)
def test_nothing_cancels_far_from_the_origin_or_on_a_centre(stored, rng):
    X = rng.standard_normal((50, 6)) * (rng.random((50, 6)) < 0.5)
    X[:, 2] += 1e10
    near, on = center_costs(StoredMatrix.of(stored(X)), [X[:3], X])
    assert near == pytest.approx(cdist(X, X[:3]).min(axis=1).sum(), rel=1e-10)
    assert on == 0


@pytest.mark.parametrize("stored", FORMATS)
def test_trials_both_cover_and_abandon_a_small_distant_cluster(stored, rng):
    X = rng.standard_normal((20_000, 4))
    X[:5] += 1e5
    sets = trial_centers(StoredMatrix.of(stored(X)), 3, rng)
    gaps = [cdist(X[:1], S).min() for S in sets]
    assert max(map(len, sets)) == 3
    assert gaps[0] < 10
    assert any(len(S) == 2 and gap > 1e5 for S, gap in zip(sets, gaps, strict=True))
