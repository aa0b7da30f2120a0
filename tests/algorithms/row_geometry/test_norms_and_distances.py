import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.row_geometry import distances, leverage, row_norms
from sketchd_algorithms.runtime.errors import InputError
from tests import chance
from tests.estimates import assert_covered, assert_unbiased, probe_count
from tests.matrices import power_law
from tests.oracles import ArrayExchange, Interrupted, oracle_of

ESTIMATORS = ["adaptive", "krylov", "jl"]


def seeded(count):
    return map(chance.generator, range(count))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", ESTIMATORS)
def test_estimates_are_unbiased_and_two_standard_errors_cover_them(rng, method, dtype):
    A = gaussian(rng, (150, 100), dtype) * np.arange(1, 101) ** -0.3
    truth = np.linalg.norm(A, axis=1) ** 2
    runs = [
        row_norms(StoredMatrix.of(A), method=method, max_products=160, rng=seed)
        for seed in seeded(120)
    ]
    errors = np.array([run.squared_norms for run in runs]) - truth
    standard_errors = np.array([run.standard_errors for run in runs])
    freedom = probe_count(method, 160) * (2 if dtype is complex else 1)
    assert_covered(errors, standard_errors, freedom)
    assert_unbiased(errors, standard_errors, freedom)
    totals = errors.sum(axis=1)
    chance.assert_mean_within(totals, 0, 0)
    assert np.mean([run.total_standard_error for run in runs]) == pytest.approx(
        totals.std(), rel=0.35
    )


def test_adaptive_beats_jl_on_a_decaying_spectrum_and_auto_is_no_worse():
    A = power_law(600, 1.5)

    def error(method):
        found = row_norms(
            oracle := oracle_of(A), method=method, max_products=200, rng=chance.generator(0)
        )
        assert oracle.products.total == 200
        return np.linalg.norm(found.squared_norms - (A**2).sum(axis=1))

    assert error("auto") <= error("adaptive") <= error("jl") / 50


def test_auto_reads_what_it_can_and_seeks_no_subspace_where_there_is_none(rng):
    def picked(A, **options):
        return row_norms(oracle_of(A, **options), max_products=100, rng=rng).method

    assert picked(rng.random((500, 100))) == picked(rng.random((100, 500))) == "exact"
    assert picked(np.eye(600)) == picked(power_law(200, 1), has_adjoint=False) == "jl"


@settings(max_examples=40)
@given(
    st.integers(1, 12),
    st.integers(1, 12),
    st.integers(4, 60),
    st.sampled_from([*ESTIMATORS, "auto"]),
)
def test_any_shape_and_budget_stays_within_the_cap(n, d, budget, method):
    A = np.outer(np.arange(n), np.ones(d))
    oracle = oracle_of(A, max_products=budget)
    found = row_norms(oracle, method=method, max_products=budget, rng=chance.generator(0))
    assert oracle.products.total <= budget
    if found.method != "jl":  # One direction holds all of a matrix of rank one.
        np.testing.assert_allclose(found.squared_norms, (A**2).sum(axis=1), atol=1e-9)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
@pytest.mark.parametrize("method", ["exact", "adaptive"])
def test_squares_beyond_float64_are_refused(rng, scale, method):
    with pytest.raises(InputError, match="range"):
        row_norms(StoredMatrix.of(np.eye(3) * scale), method=method, rng=rng)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("scale", [1, 1e200, 1e-200])
def test_exact_distances_agree_with_scipy_even_for_close_points_far_away(rng, layout, scale):
    A = rng.standard_normal((90, 5)) + 2.0**27 * rng.integers(0, 2, (90, 1))
    A[7] = A[3]
    scale = 2.0 ** round(np.log2(scale))
    found = distances(StoredMatrix.of(layout(A * scale)), rng=rng)
    np.testing.assert_allclose(found.distances / scale, pdist(A), rtol=1e-11)


@pytest.mark.parametrize(
    ("A", "expected"),
    [
        (np.float32([[10_000], [10_001]]), [1]),
        (np.array([[1j], [1]]), [2**0.5]),
        (np.ones((1, 4)), []),
        (np.zeros((2, 2)), [0]),
        (np.array([[1e200], [1], [3]]), [1e200, 1e200, 2]),
    ],
)
@pytest.mark.parametrize("method", ["exact", "adaptive", "krylov"])
def test_distances_of_awkward_matrices(rng, A, expected, method):
    found = distances(StoredMatrix.of(A), method=method, rng=rng)
    np.testing.assert_allclose(found.distances, expected, rtol=1e-9)


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("chosen", [False, True])
def test_estimated_distances_are_covered_by_their_standard_errors(rng, method, chosen):
    A = rng.standard_normal((80, 120)) + 1e4
    pairs = np.column_stack(np.triu_indices(80, 1))[::7] if chosen else None
    truth, runs = pdist(A)[:: 7 if chosen else 1], []
    for seed in seeded(60):
        found = distances(oracle_of(A), pairs=pairs, method=method, max_products=150, rng=seed)
        runs.append((found.distances - truth, found.standard_errors))
    assert_covered(*np.swapaxes(runs, 0, 1), probe_count(method, 150))
    np.testing.assert_allclose(found.distances, pdist(found.embedding)[:: 7 if chosen else 1])


def test_the_subspace_serves_the_pairs_that_were_chosen(rng):
    A = np.vstack([rng.standard_normal((4, 200)), 1e3 * rng.standard_normal((300, 200))])
    found = distances(
        oracle_of(A), pairs=np.array([[0, 1], [2, 3]]), method="adaptive", max_products=16, rng=rng
    )
    np.testing.assert_allclose(found.distances, pdist(A[:4])[[0, 5]], rtol=1e-6)


@pytest.mark.parametrize(("columns", "method"), [(5, "exact"), (300, "krylov")])
def test_too_many_pairs_give_the_embedding_and_say_so(rng, columns, method):
    A = rng.standard_normal((400, 5)) @ rng.standard_normal((5, columns))
    found = distances(StoredMatrix.of(A), max_bytes=1e6, rng=rng)
    assert (found.distances, found.method) == (None, method)
    assert "only the embedding" in found.warnings[0]
    np.testing.assert_allclose(pdist(found.embedding), pdist(A))


@pytest.mark.parametrize("pair", [[0, 3], [-1, 0], [0.5, 1]])
def test_a_pair_that_names_no_row_is_refused(rng, pair):
    with pytest.raises(InputError, match="Pair 1"):
        distances(StoredMatrix.of(np.eye(3)), pairs=np.array([[0, 1], pair]), rng=rng)


@pytest.mark.parametrize(
    ("operation", "method", "field"),
    [
        (row_norms, "krylov", "squared_norms"),
        (row_norms, "adaptive", "squared_norms"),
        (leverage, "adaptive", "scores"),
    ],
)
def test_a_resumed_run_pays_for_nothing_twice_though_its_rounding_differs(operation, method, field):
    A, options = power_law(200, 1)[:, :40], {"method": method, "max_products": 120}
    whole = operation(oracle_of(A), **options, rng=chance.generator(0))
    first = ArrayExchange(A, fail_after=3)
    with pytest.raises(Interrupted):
        operation(first.oracle(), **options, rng=chance.generator(0))
    jitter = chance.generator(1)
    record = [
        (op, X, Y * (1 + 1e-14 * jitter.standard_normal(Y.shape))) for op, X, Y in first.record
    ]
    second = ArrayExchange(A, record=record)
    resumed = operation(second.oracle(), **options, rng=chance.generator(0))
    assert first.total + second.total <= 120
    np.testing.assert_allclose(getattr(resumed, field), getattr(whole, field), rtol=1e-6)
