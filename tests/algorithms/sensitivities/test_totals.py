"""Both estimates of the total, against closed forms and HiGHS."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.sensitivities.recursive import recursive_total
from sketchd_algorithms.sensitivities.totals import lewis_total
from tests import chance

BOTH = pytest.mark.parametrize("method", [partial(lewis_total, p=1), recursive_total])


def on_axes(rng, n, d):
    """Heavy-tailed rows along d directions, whose sensitivities sum to d at every p."""
    return rng.standard_cauchy((n, 1)) * rng.standard_normal((d, d))[np.arange(n) % d]


def on_circle(n, p):
    """Evenly spread unit rows and their total, which tends to 1 / E|cos|ᵖ."""
    angles = np.pi * (np.arange(n) + 0.5) / n
    return np.c_[np.cos(angles), np.sin(angles)], 1 / np.mean(np.abs(np.cos(angles)) ** p)


def check(total, truth, gamma):
    lower, upper = total.interval
    assert lower * (1 - 1e-7) <= truth <= upper * (1 + 1e-7)
    assert lower <= total.value <= upper <= lower + 2 * gamma * total.value
    assert not total.warnings


@BOTH
def test_intervals_hold_the_total_that_highs_finds(method, rng):
    A = rng.standard_t(2, (60, 4))
    cost = [
        -linprog(
            -np.eye(61)[-1],
            A_eq=np.c_[A.T, -a],
            b_eq=np.zeros(4),
            bounds=[(-1, 1)] * 60 + [(0, None)],
        ).fun
        for a in A
    ]
    for seed in range(5):
        total = method(StoredMatrix.of(A), rng=chance.generator(seed))
        check(total, np.reciprocal(cost).sum(), 0.1)


@pytest.mark.parametrize("p", [1, 1.5, 3, 6])
def test_lewis_samples_near_uniform_rows(p, rng):
    A, truth = on_circle(20_000, p)
    total = lewis_total(StoredMatrix.of(A), p=p, gamma=0.2, rng=rng)
    check(total, truth, 0.2)
    assert total.sensitivities_computed < 1000


def test_the_recursion_goes_deep_on_a_large_input(rng):
    total = recursive_total(StoredMatrix.of(on_axes(rng, 100_000, 10)), gamma=0.3, rng=rng)
    check(total, 10, 0.3)
    assert total.depth >= 2
    assert total.sensitivities_computed < 2000


@BOTH
def test_a_few_sensitive_rows_of_ordinary_leverage_are_found(method, rng):
    A = np.zeros((10_000, 2))
    A[101:, 0], A[:100, 1], A[100, 1] = 1, 0.01, 1
    check(method(StoredMatrix.of(A), rng=rng), 2, 0.1)


@settings(max_examples=10)
@given(st.floats(1, 12), st.integers(1, 4), st.sampled_from([1e-200, 1, 1e200]))
def test_scale_zero_rows_and_dependent_columns_change_nothing(p, d, scale):
    rng = chance.generator(d)
    A = np.vstack([on_axes(rng, 30, d), np.zeros((5, d))]) * scale
    total = lewis_total(StoredMatrix.of(np.c_[A, 2 * A]), p=p, rng=rng)
    check(total, d, 0.1)
    assert total.rank == d


@BOTH
@pytest.mark.parametrize(
    ("A", "truth"),
    [
        (np.zeros((2, 2)), 0),
        (np.ones((1, 4)), 1),
        (sp.csr_array(([3.0], ([7], [9])), shape=(65_536, 65_536)), 1),
    ],
)
def test_degenerate_shapes(method, A, truth, rng):
    check(method(StoredMatrix.of(A), rng=rng), truth, 0.1)


@BOTH
@pytest.mark.parametrize("gamma", [0, 1, float("nan")])
def test_gamma_must_be_a_fraction(method, gamma, rng):
    with pytest.raises(InputError, match="gamma"):
        method(StoredMatrix.of(np.eye(2)), gamma=gamma, rng=rng)
