"""Tall fits at p = 1, quantiles and weights, beside HiGHS."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression import (
    column_regression,
    lp_merging,
    lp_regression,
    sampled_regression,
)
from sketchd_algorithms.runtime.errors import InputError
from tests import chance

KINDS = ("gaussian", "cauchy", "rare levels", "counts", "two values", "two residuals", "sparse")


def problem(kind, n, rng):
    A, noise = rng.standard_normal((n, 5)), rng.standard_normal(n)
    A[:, 0] = 1
    if kind == "cauchy":
        A, noise = rng.standard_cauchy(A.shape), rng.standard_cauchy(n)
    elif kind in ("rare levels", "counts"):
        levels = np.append([2, 3, 3, 4, 4, 4], rng.random(n - 6) < 0.1)
        A = np.eye(5)[levels]
    elif kind == "sparse":
        A *= rng.random(A.shape) < 0.2
    if kind == "counts":
        return A, 1.0 * rng.poisson(A @ [1, 4, 2, 9, 3])
    if kind == "two values":
        return A, 1.0 * (noise > 0.3)
    return A, A @ [1, 2, 3, 4, 5] + (np.sign(noise) if kind == "two residuals" else noise)


def cost(r, quantile=0.5, weights=1):
    return np.sum(weights * 2 * r * (quantile - (r < 0)))


def least_cost(A, b, quantile=0.5, weights=1):
    bounds = 2 * np.outer(weights * np.ones(len(b)), [quantile - 1, quantile])
    return -linprog(-b, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=bounds).fun


def fit(A, b, p=1, seed=0, **options):
    return lp_regression(StoredMatrix.of(A), b[:, None], p, rng=chance.generator(seed), **options)


@pytest.fixture
def solved(monkeypatch):
    """Lets small problems be merged, and lists the rows of each that is solved."""
    sizes = []

    class Counted(lp_merging.PinballPath):
        def __init__(self, Q, b, *others):
            sizes.append(len(b))
            super().__init__(Q, b, *others)

    monkeypatch.setattr(lp_merging, "_FEWEST_ENTRIES", 0)
    monkeypatch.setattr(lp_merging, "PinballPath", Counted)
    return sizes


@pytest.mark.parametrize(("quantile", "weighted"), [(0.5, False), (0.1, True), (0.97, False)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_merged_fit_is_the_optimum_of_all_rows(
    rng, solved, monkeypatch, kind, quantile, weighted
):
    # Too narrow a band, so that rows are merged wrongly and the check has to find them.
    monkeypatch.setattr(lp_merging, "_STANDARD_ERRORS", 0.7)
    A, b = problem(kind, 1500, rng)
    weights = np.exp(2 * rng.standard_normal(len(b))) * (rng.random(len(b)) < 0.9)
    weights = weights if weighted else np.ones(len(b))
    stored = sp.csr_array(A) if kind == "sparse" else A
    found = fit(stored, b, quantile=quantile, weights=weights)
    least, [reported] = least_cost(A, b, quantile, weights), found.residual_norms
    assert reported == pytest.approx(cost(b - A @ found.coefficients[:, 0], quantile, weights))
    assert reported * (1 - found.gap) <= least * (1 + 1e-11)
    assert reported == pytest.approx(least, rel=1e-8)
    assert (found.gap < 1e-8, found.gap_is_bound, solved[0] < 300) == (True, True, True)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "two residuals"])
def test_one_sample_usually_serves(rng, solved, kind):
    failed = []
    for seed in range(10):
        solved.clear()
        assert fit(*problem(kind, 8000, rng), seed=seed).gap < 1e-9
        failed.append(max(solved) == 8000)
    chance.assert_rare(np.array(failed), 0.05)


def test_a_merged_fit_ignores_fill_values_and_offsets(rng, solved):
    A, b = problem("gaussian", 8000, rng)
    b = np.round(b * 2**20) / 2**20
    b[::50] = -1e3
    plain = fit(A, b)
    b[::50] = -1e300
    found = fit(A, b + 1e9)
    np.testing.assert_allclose(found.coefficients[1:], plain.coefficients[1:], atol=1e-6)
    assert found.gap < 1e-6
    assert max(solved) < 8000


def test_column_costs_by_merging_match_highs(rng, solved, monkeypatch):
    monkeypatch.setattr(lp_merging, "_STANDARD_ERRORS", 2)
    A = rng.standard_t(2, (2000, 3)) * [1, 100, 0.01] * (rng.random((2000, 3)) < 0.7)
    expected = [least_cost(np.delete(A, i, 1), A[:, i]) for i in range(3)]
    found = column_regression(StoredMatrix.of(np.column_stack([A, A[:, 2]])), 1, rng=rng)
    np.testing.assert_allclose(found.costs, [*expected[:2], 0, 0], rtol=1e-8)
    assert found.gap < 1e-8
    assert solved[0] < 1000


@pytest.mark.parametrize("p", [1, 1.5, 2, 3])
def test_a_whole_weight_repeats_its_row(rng, p):
    A, b = problem("gaussian", 200, rng)
    weights = rng.integers(0, 5, len(b))
    expected = fit(A.repeat(weights, axis=0), b.repeat(weights), p)
    A[weights == 0], b[weights == 0] = 1e300, -1e300
    found = fit(A, b, p, weights=weights)
    np.testing.assert_allclose(found.coefficients, expected.coefficients, atol=1e-5)
    assert found.residual_norms == pytest.approx(expected.residual_norms, rel=1e-9)


@pytest.mark.parametrize("p", [1, 1.5, 3])
def test_weights_of_very_different_sizes_close_the_gap(rng, p):
    A, b = problem("rare levels", 300, rng)
    assert fit(A, b, p, weights=10 ** rng.uniform(-20, 20, len(b))).gap < 1e-7


def test_a_column_seen_only_in_rows_of_no_weight_adds_no_rank(rng):
    A, b = problem("rare levels", 100, rng)
    found = fit(sp.csr_array(A.astype(np.float32)), b, weights=1 - A[:, 4])
    assert (found.rank, found.coefficients[4, 0]) == (4, 0)


@pytest.mark.parametrize(("p", "quantile"), [(1, 0.5), (1, 0.9), (3, 0.5)])
def test_a_weighted_sample_comes_within_epsilon(rng, p, quantile):
    A, b = problem("cauchy", 6000, rng)
    options = {"quantile": quantile, "weights": np.exp(3 * rng.standard_normal(len(b)))}
    [least] = fit(A, b, p, **options).residual_norms
    fits = [
        sampled_regression(StoredMatrix.of(A), b[:, None], p, epsilon=0.2, rng=rng, **options)
        for _ in range(8)
    ]
    ratios = np.array([found.residual_norms[0] / least for found in fits])
    assert fits[0].size < len(b)
    assert ratios.min() > 1 - 1e-9
    chance.assert_rare(ratios > 1.2, 0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantile": 1}, "below 1"),
        ({"quantile": np.nan}, "above 0"),
        ({"quantile": 0.3, "p": 3}, "needs p = 1"),
        ({"weights": [1, 1]}, "one for each row"),
        ({"weights": [1, -1, 1]}, "row 1 is -1"),
        ({"weights": [1, 1, np.inf]}, "row 2 is inf"),
        ({"weights": [0, 0, 0]}, "Every weight is 0"),
        ({"weights": [1, 1e-200, 1]}, "Set the smallest to 0"),
    ],
)
def test_a_bad_quantile_or_weight_is_named(options, message):
    with pytest.raises(InputError, match=message):
        fit(np.ones((3, 1)), np.arange(3.0), **options)
