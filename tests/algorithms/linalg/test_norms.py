import numpy as np
import pytest

from sketchd_algorithms.linalg.norms import conjugate, lp_norms, powers_and_slopes


@pytest.mark.parametrize("p", [1, 1.5, 2, 7, 400, np.inf])
@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_norms_match_numpy_at_any_scale(rng, p, scale):
    X = rng.uniform(-1, 1, (6, 9))
    X[2] = 0
    for axis in (0, 1):
        expected = scale * np.linalg.norm(X, p, axis)
        np.testing.assert_allclose(lp_norms(scale * X, p, axis), expected, rtol=1e-13)


def test_conjugates():
    assert [conjugate(p) for p in (1, 2, 3)] == [np.inf, 2, 1.5]


@pytest.mark.parametrize("p", [1, 1.5, 3])
def test_slopes_match_finite_differences(rng, p):
    A, X, direction = (rng.standard_normal(shape) for shape in ((20, 3), (3, 2), (3, 2)))
    powers, slopes = powers_and_slopes(A, X, p)
    before, at, after = (
        (np.abs(A @ (X + step * direction)) ** p).sum(axis=0) for step in (-1e-7, 0, 1e-7)
    )
    np.testing.assert_allclose(powers, at)
    # A one-sided difference errs by the curvature, which a slope near zero cannot hide.
    np.testing.assert_allclose((after - before) / 2e-7, p * (slopes * direction).sum(0), rtol=1e-4)
