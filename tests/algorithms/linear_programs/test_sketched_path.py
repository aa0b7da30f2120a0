"""The iterates of the sketched central path."""

import numpy as np
import pytest

from sketchd_algorithms.linear_programs.sketched.augmented_program import AugmentedProgram
from sketchd_algorithms.linear_programs.sketched.central_path import LARGEST_CHANGE, CentralPath
from sketchd_algorithms.linear_programs.sketched.maintenance import Counts
from sketchd_algorithms.sketches import KINDS


def start(rng, kind="gaussian"):
    A = rng.standard_normal((10, 30))
    lp = AugmentedProgram(A, A @ rng.random(30), rng.random(30), radius=10, delta=1e-3)
    counts = Counts()
    return lp, CentralPath(lp.A, lp.x, lp.s, kind=kind, size=20, rng=rng, counts=counts), counts


def assert_feasible(lp, path):
    assert min(path.x.min(), path.s.min()) > 0
    assert np.abs(lp.A @ path.x - lp.b).max() < 1e-11
    y = np.linalg.lstsq(lp.A.T, lp.c - path.s)[0]
    assert np.abs(lp.A.T @ y + path.s - lp.c).max() < 1e-11


@pytest.mark.parametrize("kind", KINDS)
def test_every_iterate_is_feasible_and_the_gap_follows_t(rng, kind):
    lp, path, counts = start(rng, kind)
    while path.t > 1e-9:
        path.step()
        assert_feasible(lp, path)
        assert path.x @ path.s / len(path.x) == pytest.approx(path.t, rel=0.3)
    assert counts.updates > counts.full_updates
    assert counts.fallbacks < counts.steps / 50


@pytest.mark.parametrize("variable", ["x", "s"])
def test_the_fallback_recovers_a_spoiled_iterate(rng, variable):
    lp, path, counts = start(rng)
    while path.t > 1e-4:
        path.step()
    # Go almost to the boundary along a direction that keeps the iterate feasible.
    basis = np.linalg.svd(lp.A)[2]
    direction = basis[-1] if variable == "x" else basis[0]
    value = getattr(path, variable)
    setattr(path, variable, value - (1 - 1e-6) * direction / np.max(direction / value))
    assert (path.x * path.s).min() < 1e-5 * path.t
    assert counts.fallbacks == 0

    path.step()

    assert counts.fallbacks == 1
    assert np.abs(path.x * path.s / path.t - 1).max() <= 0.1
    while path.t > 1e-8:
        assert_feasible(lp, path)
        path.step()
    assert counts.fallbacks == 1


def test_a_step_that_is_too_long_is_sketched_again(rng):
    _, path, counts = start(rng, "uniform")
    for _ in range(400):
        before, fallbacks = np.r_[path.x, path.s], counts.fallbacks
        path.step()
        if counts.fallbacks == fallbacks:
            assert np.abs(np.r_[path.x, path.s] / before - 1).max() <= LARGEST_CHANGE
    assert counts.resketches > 0
