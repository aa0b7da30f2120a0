"""The maintained projection against one computed directly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sketchd_algorithms.linear_programs.sketched.maintenance import (
    STALE,
    Counts,
    MaintainedProjection,
)
from sketchd_algorithms.sketches import KINDS
from tests import chance

ROWS, COLUMNS = 20, 64


def maintained(rng, kind="gaussian", size=16):
    A, weights = rng.standard_normal((ROWS, COLUMNS)), np.exp(rng.standard_normal(COLUMNS))
    counts = Counts()
    projection = MaintainedProjection(A, weights, kind=kind, size=size, rng=rng, counts=counts)
    return A, weights, projection, counts


def direct(A, weights):
    B = A * np.sqrt(weights)
    return B.T @ np.linalg.solve(B @ B.T, B)


def query_error(projection, P, rng):
    p_x, p_s = projection.query(rng.standard_normal(COLUMNS))
    return np.linalg.norm(p_s - P @ (p_x + p_s)) / np.linalg.norm(p_x + p_s)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("moved", "updates", "full_updates"),
    [(0, 0, 1), (3, 0, 1), (12, 1, 1), (COLUMNS, 0, 2)],
    ids=["none", "lazy", "low-rank", "full"],
)
def test_the_projection_equals_the_direct_one(rng, kind, moved, updates, full_updates):
    A, before, projection, counts = maintained(rng, kind)
    # This leaves a sketch waiting, whose Q the update must carry along.
    projection.query(np.ones(COLUMNS))
    after = before.copy()
    after[:moved] *= rng.choice([0.2, 5], moved)

    assert np.array_equal(projection.update(after), after)
    assert (counts.updates, counts.full_updates) == (updates, full_updates)
    assert max(query_error(projection, direct(A, after), rng) for _ in range(COLUMNS)) < 1e-12
    if moved:
        assert max(query_error(projection, direct(A, before), rng) for _ in range(9)) > 1e-3


def test_small_moves_are_ignored(rng):
    _, weights, projection, counts = maintained(rng)
    assert np.array_equal(projection.update(1.1 * weights), weights)
    assert (counts.updates, counts.full_updates) == (0, 1)


def test_queries_are_sketched_afresh_and_without_bias(rng):
    _, _, projection, _ = maintained(rng)
    h, draws = rng.standard_normal(COLUMNS), 500
    sketched = np.array([sum(projection.query(h)) for _ in range(draws)])
    deviation = np.linalg.norm(h) * np.sqrt((COLUMNS + 1) / 16)
    assert np.linalg.norm(sketched[0] - h) > deviation / 3
    assert np.linalg.norm(sketched.mean(axis=0) - h) < 1.5 * deviation / np.sqrt(draws)


def test_drift_is_noticed_and_removed(rng):
    A, weights, projection, counts = maintained(rng)
    projection._P += 1e-8 * rng.standard_normal((COLUMNS, COLUMNS))
    weights[:12] *= 5
    projection.update(weights)
    assert counts.full_updates == 2
    assert query_error(projection, direct(A, weights), rng) < 1e-12


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), stride=st.floats(0.02, 0.3))
def test_the_projection_follows_any_walk_of_the_weights(seed, stride):
    rng = chance.generator(seed)
    A, weights, projection, _ = maintained(rng)
    for _ in range(60):
        weights = weights * np.exp(stride * rng.standard_normal(COLUMNS))
        used = projection.update(weights)
        assert np.abs(np.log(used / weights)).max() < STALE
        assert query_error(projection, direct(A, used), rng) < 1e-10
