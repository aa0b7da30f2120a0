"""Every method on an oracle, and the sampling methods on stored matrices, against LAPACK."""

import numpy as np
import pytest

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.low_rank import METHODS, low_rank
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.threads import single_threaded_blas
from tests import chance
from tests.oracles import ArrayExchange, Interrupted, inverse_operator, oracle_of, with_spectrum

INDEX = np.arange(1.0, 81)
DECAY = with_spectrum(0.7**INDEX, hermitian=True)
SAMPLING = ("adaptive", "adaptive_covariance", "generalized", "nystrom")
every_method = pytest.mark.parametrize("method", METHODS)
# On the larger oracles here, `auto` is `krylov`.
named_methods = pytest.mark.parametrize("method", [m for m in METHODS if m != "auto"])


@pytest.fixture(autouse=True)
def _one_blas_thread():
    with single_threaded_blas():
        yield


def factor(A, seed=0, **options):
    if options.get("method") == "generalized" and "prior" not in options:
        options["prior"] = StoredMatrix.of(np.diag(1 / np.arange(1.0, A.shape[1] + 1)))
    return low_rank(A, rng=chance.generator(seed), **options)


def error(A, result):
    return np.linalg.norm(A - (result.u * result.s) @ result.vh) / (np.linalg.norm(A) or 1)


def excess(A, result):
    s = np.linalg.svd(A, compute_uv=False)
    return error(A, result) * np.linalg.norm(s) / np.linalg.norm(s[len(result.s) :]) - 1


def check(A, result, accuracy=1e-4):
    s, k = np.linalg.svd(A, compute_uv=False), len(result.s)
    rounding = 500 * np.finfo(result.s.dtype).eps
    assert result.converged
    np.testing.assert_allclose(result.u.conj().T @ result.u, np.eye(k), atol=rounding)
    np.testing.assert_allclose(result.vh @ result.vh.conj().T, np.eye(k), atol=rounding)
    np.testing.assert_allclose(result.s, s[:k], rtol=10 * accuracy, atol=rounding * s[0])
    best = np.linalg.norm(s[k:]) / (np.linalg.norm(s) or 1)
    assert error(A, result) <= (1 + accuracy) * best + rounding


@named_methods
@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32])
def test_an_oracle_is_factored_by_rank_and_by_tolerance(method, dtype):
    A = with_spectrum(0.7**INDEX, dtype, hermitian=method == "nystrom").astype(dtype)
    exchange = ArrayExchange(A)
    oracle = exchange.oracle(has_adjoint=method != "nystrom")
    result = factor(oracle, rank=6, method=method)
    check(A, result)
    assert result.u.dtype == result.vh.dtype == dtype
    assert (oracle.products.forward, oracle.products.adjoint) == (
        exchange.forward,
        exchange.adjoint,
    )
    assert exchange.total < 80
    assert (result.error_is_exact, result.error_probes) == (False, 10)
    runs = [result, *(factor(oracle_of(A), seed, rank=6, method=method) for seed in range(1, 12))]
    errors = np.array([error(A, run) for run in runs])
    low, high = np.transpose([run.error_interval for run in runs])
    chance.assert_rare((errors < low) | (errors > high), 0.05)
    # Ten probes miss by over 5% one time in ten, for the methods that leave them most to estimate.
    chance.assert_rare(abs([run.relative_error for run in runs] / errors - 1) > 0.05, 0.1)
    result = factor(oracle_of(A), tolerance=1e-3, method=method)
    assert result.converged
    assert error(A, result) <= 1e-3
    assert len(result.s) <= 28  # The least possible is 20.


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_stored_matrix_keeps_its_exact_error(method, dtype):
    square = method == "nystrom"
    A = with_spectrum(0.7**INDEX, dtype, rows=80 if square else 100, hermitian=square).T.copy()
    for goal in ({"rank": 6}, {"tolerance": 1e-9 if dtype is float else 1e-3}):
        result = factor(StoredMatrix.of(A), method=method, **goal)
        check(A, result)
        assert (result.error_is_exact, result.error_interval) == (True, None)
        assert result.relative_error == pytest.approx(error(A, result), rel=1e-5)
        assert result.relative_error <= goal.get("tolerance", 1)


@every_method
@pytest.mark.parametrize("wrap", [oracle_of, StoredMatrix.of])
def test_degenerate_and_extreme_matrices(method, wrap):
    cases = [np.zeros((2, 2)), np.zeros((40, 40)), np.ones((40, 40)), np.eye(40), DECAY + 0j]
    if method != "nystrom":
        cases += [np.ones((4, 3)), np.arange(6.0).reshape(2, 3), np.array([[1], [1j]])]
    for A in cases:
        check(A, factor(wrap(A), rank=min(2, *A.shape), method=method))
    unscaled = factor(wrap(DECAY), rank=3, method=method)
    for scale in (1e200, 1e-200):
        result = factor(wrap(DECAY * scale), rank=3, method=method)
        np.testing.assert_allclose(result.s / scale, 0.7 ** INDEX[:3], rtol=1e-3)
        assert result.relative_error == pytest.approx(unscaled.relative_error, rel=1e-3)


@pytest.mark.parametrize("method", ["krylov", "adaptive", "adaptive_covariance", "nystrom"])
@pytest.mark.parametrize("probes", [0, 10])
def test_repeated_singular_values_are_not_missed(method, probes):
    A = with_spectrum(np.where(INDEX <= 4, 1.0, 1 / INDEX**0.5), hermitian=True)
    for symmetric in (False, True) if method == "krylov" else (False,):
        oracle = oracle_of(A, symmetric=symmetric)
        check(A, factor(oracle, rank=5, method=method, error_probes=probes))


@pytest.mark.parametrize("symmetric", [False, True])
def test_rank_ten_of_a_greens_function_takes_32_products(symmetric):
    """A start vector may all but lack the tenth singular vector, which delays or hides it."""
    A = inverse_operator()
    best = np.linalg.norm(np.linalg.svd(A, compute_uv=False)[10:]) / np.linalg.norm(A)
    for options in ({"max_products": 32, "error_probes": 0}, {"accuracy": 1e-3}):
        costly, inaccurate = [], []
        for seed in range(40):
            oracle = oracle_of(A, symmetric=symmetric)
            result = factor(oracle, seed, rank=10, **options)
            costly.append(oracle.products.total - result.error_probes > 32)
            inaccurate.append(error(A, result) > (1 + 1e-3) * best)
        chance.assert_rare(costly, 0 if symmetric or "max_products" in options else 0.05)
        chance.assert_rare(inaccurate, 0.02)


def test_adaptive_sampling_beats_its_baselines_and_admits_a_short_budget():
    A, options = inverse_operator(), {"rank": 60, "max_products": 120, "error_probes": 0}
    found = {m: factor(oracle_of(A), method=m, **options) for m in ("adaptive", "randomized")}
    assert 1 + excess(A, found["adaptive"]) == pytest.approx(1.24, rel=0.1)
    assert 1 + excess(A, found["randomized"]) > 1.8
    for result in found.values():
        assert (result.converged, result.relative_error) == (False, None)
        assert "max_products" in result.warnings[0]


def test_the_interval_and_the_tolerance_hold_nineteen_times_in_twenty():
    A, uncovered, unmet = with_spectrum(INDEX**-2), [], []
    for seed in range(60):
        result = factor(oracle_of(A), seed, tolerance=0.02)
        low, high = result.error_interval
        uncovered.append(not low <= error(A, result) <= high)
        unmet.append(error(A, result) > 0.02)
    chance.assert_rare(uncovered, 0.05)
    chance.assert_rare(unmet, 0.05)


@pytest.mark.parametrize("method", [m for m in METHODS if m != "nystrom"])
def test_centring(method):
    for A in (DECAY + 3, (DECAY + 1j * INDEX)[:50], DECAY[:, :8] + 3):
        oracle = oracle_of(A, symmetric=A.shape == (80, 80))
        result = factor(oracle, rank=4, method=method, center=True)
        np.testing.assert_allclose(result.mean, A.mean(axis=0))
        check(A - A.mean(axis=0), result)


def test_auto_reads_a_narrow_oracle_exactly():
    for A in (DECAY[:, :12], DECAY[:12]):
        oracle = oracle_of(A)
        result = factor(oracle, rank=8, max_products=12)
        check(A, result, accuracy=1e-12)
        assert (result.method, result.error_is_exact, oracle.products.total) == ("exact", True, 12)


@pytest.mark.parametrize(("budget", "probes"), [(10, 0), (13, 3), (25, 10)])
def test_default_probes_give_way_to_the_rank(budget, probes):
    oracle = oracle_of(DECAY, max_products=budget)
    result = factor(oracle, rank=5, max_products=budget)
    assert (len(result.s), result.error_probes) == (5, probes)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"rank": 5, "max_products": 9}, "at least 10"),
        ({"rank": 5, "max_products": 12, "error_probes": 3}, "error_probes"),
        ({"tolerance": 0.1, "error_probes": 0}, "error_probes"),
        ({"rank": 5, "method": "nystrom", "center": True}, "center"),
        ({"rank": 5, "method": "generalized", "prior": None}, "prior"),
        ({"rank": 5, "method": "generalized", "prior": StoredMatrix.of(np.eye(3))}, "80 × 80"),
        ({"rank": 5, "method": "generalized", "prior": StoredMatrix.of(-DECAY)}, "semidefinite"),
        ({"rank": 5, "method": "generalized", "prior": StoredMatrix.of(np.tri(80))}, "symmetric"),
    ],
)
def test_a_bad_request_costs_no_products(options, named):
    oracle = oracle_of(DECAY)
    with pytest.raises(InputError, match=named):
        factor(oracle, **options)
    assert oracle.products.total == 0


def test_a_singular_prior_that_hides_the_top_vector_is_survived():
    V = np.linalg.svd(DECAY)[2]
    for K in (V[1:4].T @ V[1:4], V[1:].T @ V[1:], np.zeros((80, 80))):
        prior = StoredMatrix.of(K)
        check(DECAY, factor(oracle_of(DECAY), rank=5, method="generalized", prior=prior))


@pytest.mark.parametrize("wrap", [lambda A: oracle_of(A, has_adjoint=False), StoredMatrix.of])
def test_nystrom_refuses_what_is_not_positive_semidefinite(wrap):
    indefinite = with_spectrum((-0.7) ** (INDEX - 1), hermitian=True)
    for A, named in ((indefinite, "semidefinite"), (with_spectrum(0.7**INDEX), "symmetric")):
        with pytest.raises(InputError, match=named):
            factor(wrap(A), rank=4, method="nystrom")


@pytest.mark.parametrize(
    ("method", "symmetric"),
    [(m, False) for m in METHODS if m != "auto"] + [("krylov", True), ("adaptive", True)],
)
def test_a_replay_with_other_rounding_and_another_seed_pays_for_nothing_twice(method, symmetric):
    first, rng = ArrayExchange(DECAY), chance.generator(5)
    factor(first.oracle(symmetric=symmetric), rank=6, method=method)
    for length in (1, 2, 3, len(first.record) // 2, len(first.record) - 1, len(first.record)):
        prefix = [
            (direction, X, Y * (1 + 4e-16 * gaussian(rng, Y.shape, float)))
            for direction, X, Y in first.record[:length]
        ]
        second = ArrayExchange(DECAY, record=prefix)
        oracle = second.oracle(symmetric=symmetric)
        check(DECAY, factor(oracle, length % 2, rank=6, method=method))
        assert not second.replaying
        assert oracle.products.total == second.total + sum(X.shape[1] for _, X, _ in prefix)
        assert oracle.products.total <= first.total + 10
        for direction, X, _ in second.record[length:] if not symmetric else ():
            for old in (X for other, X, _ in prefix if other == direction):
                assert np.abs(X.T @ (old / np.linalg.norm(old, axis=0))).max() < 0.9


@named_methods
def test_a_run_killed_after_every_block_asks_what_an_unbroken_one_does(method):
    options, record = {"rank": 3, "method": method, "error_probes": 0, "accuracy": 1e-2}, []
    unbroken, result = ArrayExchange(DECAY), None
    expected = factor(unbroken.oracle(), **options)
    while result is None:
        exchange = ArrayExchange(DECAY, record=record, fail_after=1)
        try:
            result = factor(exchange.oracle(), **options)
        except Interrupted:
            record = exchange.record
    assert len(exchange.record) == len(unbroken.record)
    np.testing.assert_allclose(result.s, expected.s, rtol=1e-12)


def test_progress_rises_with_each_step():
    fractions = []
    factor(oracle_of(DECAY), rank=6, progress=lambda fraction, _: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 6
    assert fractions[-1] == 1


CLUSTERED = 1 - 0.3 * np.linspace(0, 1, 120) ** 2


@pytest.mark.parametrize("shape", ["tall", "wide", "symmetric"])
@pytest.mark.parametrize(("dtype", "center"), [(float, True), (complex, False)])
def test_auto_reads_the_rest_once_krylov_has_cost_too_much(shape, dtype, center):
    symmetric = shape == "symmetric"
    A = with_spectrum(CLUSTERED, dtype, rows=None if symmetric else 150, hermitian=symmetric)
    A = A.T if shape == "wide" else A
    oracle = oracle_of(A, symmetric=symmetric)
    result = factor(oracle, rank=5, center=center)
    check(A - center * A.mean(axis=0), result)
    assert oracle.products.total <= 120 * 4 / 3 + 11


def test_auto_resumes_from_any_record_on_its_way_to_reading():
    A = with_spectrum(CLUSTERED, rows=150)
    for method in ("auto", "krylov"):
        first = ArrayExchange(A)
        factor(first.oracle(), rank=5, method=method)
        for length in (30, len(first.record)):
            second = ArrayExchange(A, record=first.record[:length])
            check(A, factor(second.oracle(), rank=5))
        assert method == "krylov" or second.total == 0


@pytest.mark.parametrize("method", ["adaptive", "adaptive_covariance"])
@pytest.mark.parametrize("oversampling", [None, 1, 7])
def test_an_adaptive_method_starts_from_its_prior(method, oversampling):
    # The prior's range lacks the top vector, which must be found all the same.
    V, exchange = np.linalg.svd(DECAY)[2][1:12], ArrayExchange(DECAY)
    options = {"prior": StoredMatrix.of(V.T @ V), "oversampling": oversampling, "error_probes": 0}
    check(DECAY, factor(exchange.oracle(), rank=4, method=method, **options))
    start = exchange.record[0][1]
    assert start.shape[1] == (oversampling or 3)
    np.testing.assert_allclose(V.T @ (V @ start), start, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"method": "krylov", "oversampling": 2}, "oversampling"),
        ({"method": "adaptive", "oversampling": 0}, "at least 1"),
        ({"method": "adaptive", "oversampling": 9, "max_products": 17}, "at least 18"),
        ({"method": "randomized", "prior": StoredMatrix.of(DECAY)}, "prior"),
    ],
)
def test_the_adaptive_options_are_checked(options, named):
    with pytest.raises(InputError, match=named):
        factor(oracle_of(DECAY), rank=2, **options)
