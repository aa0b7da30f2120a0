"""The rank and the basis beside fill values, offsets and units, against rational arithmetic."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.coresets.regression_coreset import regression_coreset
from sketchd_algorithms.linalg.arrays import gaussian
from sketchd_algorithms.linalg.exact_products import exact_product
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.regression import column_regression, least_squares, sketch_and_solve
from sketchd_algorithms.row_geometry import leverage
from sketchd_algorithms.runtime.errors import InexactRankWarning, ResultWarning
from sketchd_algorithms.sensitivities import sensitivities
from sketchd_algorithms.sketches.exact_rank import exact_rank
from tests import exact
from tests.oracles import oracle_of

pytestmark = pytest.mark.filterwarnings("error::sketchd_algorithms.runtime.errors.ResultWarning")

FORMS = {
    "dense": StoredMatrix.of,
    "sparse": lambda A: StoredMatrix.of(sp.csr_array(A)),
    "stack": lambda A: StoredMatrix.of(A[:2], sp.csr_array(A[2:])),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
YEARS = np.repeat([2021, 2022, 2023], [50, 50, 1])
PLACES = {
    "cell": lambda rng, n, d: (0, 0),
    "pair": lambda rng, n, d: (0, slice(2)),
    "row": lambda rng, n, d: 0,
    "rows": lambda rng, n, d: slice(3),
    "pairs": lambda rng, n, d: (slice(3), slice(2)),
    "most rows": lambda rng, n, d: (slice(2 * n // 3), slice(2)),
    "scattered": lambda rng, n, d: rng.random((n, d)) < 0.15,
}


def hidden_pair(fill=1e20, unit=1.0, dtype=float):
    A = np.random.default_rng(0).standard_normal((200, 4)) * unit
    A[0, :2], A[1, :2] = fill, (30 * unit, -30 * unit)
    return A.astype(dtype)


@every_form
@pytest.mark.parametrize(
    ("A", "scores"),
    [
        (
            [[1e20, 1e20, 1], [1, 0, 0], [0, 1, 1], [3, 0, 2], [0, 0, 1]],
            np.r_[41, 6, 27, 38, 11] / 41,
        ),
        ([[1e20, 1e20], [1e20, 1e20], [1, 0], [0, 1], [2, 0]], np.r_[3, 3, 1, 1, 4] / 6),
        (np.float32([[1.7e9, 1, 0, 2], [1.8e9, 0, 3, 1], [1.9e9, 5, 1, 0]]), [1, 1, 1]),
        ([[1.7e15, 1, 0, 2], [1.8e15, 0, 3, 1], [1.9e15, 5, 1, 0]], [1, 1, 1]),
        (np.float32(np.vander(YEARS, 3)), [0.02] * 100 + [1]),
    ],
)
def test_known_scores_and_their_certificates(rng, form, A, scores):
    A = form(np.asarray(A))
    found = leverage(A, rng=rng)
    np.testing.assert_allclose(found.scores, scores, atol=1e-11)
    assert found.rank == round(sum(scores))
    for p in (1, 2):
        bounds = sensitivities(A, p=p, method="certified", rng=rng)
        assert (bounds.upper[np.equal(scores, 1)] == 1).all()
    assert (bounds.lower <= np.add(scores, 1e-15)).all()
    assert (bounds.upper >= np.subtract(scores, 1e-15)).all()


@pytest.mark.parametrize("A", [hidden_pair(), hidden_pair(-9999, 1e-5, np.float32)])
def test_every_operation_sees_the_direction_that_a_huge_pair_hides(rng, A):
    M, scores = StoredMatrix.of(A), exact.leverage_scores(A)
    assert scores[1] == pytest.approx(0.909, abs=5e-4)
    np.testing.assert_allclose(leverage(M, rng=rng).scores, scores, rtol=1e-10)
    estimate = leverage(M, method="adaptive", rng=rng)
    assert (estimate.rank, estimate.scores[1]) == (4, pytest.approx(0.909, rel=0.2))
    weights = lewis_weights(column_space(M, rng=rng).basis(), 2).weights
    np.testing.assert_allclose(weights, scores, rtol=1e-9)
    costs = column_regression(M, 2, rng=rng).costs
    np.testing.assert_allclose(costs, exact.column_costs(A), rtol=1e-8)
    coreset = regression_coreset(M, p=2, size=40, rng=rng)
    Q = np.array([q / max(abs(q)) for q in exact.orthogonal_columns(A)], float).T
    Q = (Q / np.linalg.norm(Q, axis=0))[coreset.indices]
    true = np.abs(np.linalg.eigvalsh(Q.T * coreset.weights @ Q) - 1).max()
    assert (coreset.exact, coreset.distortion) == (True, pytest.approx(true, rel=1e-8))


@pytest.mark.parametrize("fill", [1e9, 1e20, 9.96921e36, -1.7e308])
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("shape", [(18, 4), (4, 7)])
def test_scores_beside_any_fill_value(rng, fill, place, shape):
    A = rng.standard_normal(shape)
    A[place(rng, *shape)] = fill
    scores = exact.leverage_scores(A)
    for form in FORMS.values():
        np.testing.assert_allclose(leverage(form(A), rng=rng).scores, scores, atol=1e-8)


@every_form
@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("shape", [(40, 6), (6, 40)])
def test_no_scale_of_rows_or_columns_changes_the_rank(rng, form, dtype, shape):
    for rank in (3, 6):
        A = gaussian(rng, (shape[0], rank), dtype) @ gaussian(rng, (rank, shape[1]), dtype)
        rows, columns = (2.0 ** rng.integers(-50, 50, side) for side in shape)
        scaled = form((A * rows[:, None] * columns).astype(dtype))
        assert column_space(scaled, rng=rng, warn=False).rank == rank


def test_a_stack_may_start_with_an_empty_sparse_part(rng):
    A = np.vstack([np.zeros(4), hidden_pair()])
    found = leverage(StoredMatrix.of(sp.csr_array(A[:1]), A[1:]), rng=rng)
    np.testing.assert_allclose(found.scores, exact.leverage_scores(A), atol=1e-10)


def test_complex_scores_beside_a_huge_pair(rng):
    A = gaussian(rng, (12, 3), complex)
    A[:2, :2] = 1e30 + 2e30j
    scores = exact.leverage_scores(np.block([[A.real, -A.imag], [A.imag, A.real]]))[:12]
    np.testing.assert_allclose(leverage(StoredMatrix.of(A), rng=rng).scores, scores, atol=1e-10)


@every_form
def test_exact_dependencies_beside_a_timestamp_raise_no_doubt(rng, form):
    levels = np.eye(3)[np.arange(30) % 3]
    A = np.column_stack([np.ones(30), levels, 1.7e15 + rng.permutation(30)])
    b = levels @ [1, 2, 6] + 0.25 * (A[:, 4] - 1.7e15)
    costs = column_regression(form(A), 2, rng=rng).costs
    np.testing.assert_allclose(costs, exact.column_costs(A), rtol=1e-8)
    fit = least_squares(form(A), b[:, None], rng=rng)
    totals = np.array([1, 2, 6]) - 0.25 * 1.7e15
    shared = totals.sum() / 4
    np.testing.assert_allclose(fit.coefficients[:, 0], [shared, *totals - shared, 0.25], rtol=1e-13)
    assert fit.rank == 4


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_a_dependency_that_holds_only_to_rounding_withdraws_the_proof(rng, dtype):
    A = rng.standard_normal((100, 4)).astype(dtype)
    A[:, 3] = A[:, 0] / 3 + A[:, 2]
    M = StoredMatrix.of(A)
    with pytest.warns(InexactRankWarning, match=r"rank 3 and not 4.*Look at columns 0, 2, 3\."):
        assert not least_squares(M, A[:, 1:2] ** 2, rng=rng).gap_is_bound
    with pytest.warns(InexactRankWarning):
        assert not regression_coreset(M, p=2, size=30, rng=rng).exact
    with pytest.warns(InexactRankWarning, match="Look at rows 0, 2, 3"):
        assert leverage(StoredMatrix.of(A.T), rng=rng).rank == 3


def test_standardised_copies_of_a_column_stay_dependent(rng):
    celsius = 20 + 7 * rng.standard_normal(20_000)
    A = np.column_stack([celsius, 1.8 * celsius + 32])
    standardised = (A - A.T.copy().mean(axis=1)) / A.std(axis=0)
    assert column_space(StoredMatrix.of(standardised), rng=rng, warn=False).rank == 1


def test_an_oracle_sketch_admits_what_its_products_hide(rng):
    with pytest.warns(InexactRankWarning, match="lost in"):
        leverage(oracle_of(hidden_pair()), method="jl", rng=rng)


@pytest.mark.parametrize("size", [1e7, 1e20])
def test_a_huge_column_of_a_wide_matrix_costs_nothing_unless_it_is_alone(rng, size):
    A = rng.standard_normal((10, 30))
    A[:, 0] += size
    assert not column_regression(StoredMatrix.of(A), 2, rng=rng).costs.any()
    A[3, :-1] = 0
    costs = column_regression(StoredMatrix.of(A), 2, rng=rng).costs
    np.testing.assert_allclose(costs, np.r_[np.zeros(29), A[3, -1] ** 2], rtol=1e-8)


@pytest.mark.parametrize("size", [1e7, 1e20, 1e36])
def test_the_shortest_solution_of_a_wide_system_beside_a_huge_column(rng, size):
    A, b = rng.standard_normal((4, 9)), rng.standard_normal(4)
    A[:, 2] *= size
    M = exact.rational(A)
    gram = np.column_stack([M @ M.T, exact.rational(b)])
    for i, row in enumerate(gram):
        row /= row[i]
        gram[np.arange(4) != i] -= np.outer(gram[np.arange(4) != i, i], row)
    fit = least_squares(StoredMatrix.of(A), b[:, None], rng=rng)
    np.testing.assert_allclose(fit.coefficients[:, 0], (M.T @ gram[:, -1]).astype(float), rtol=1e-7)


@pytest.mark.parametrize("fill", [1e12, 1e36, 1e300])
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_least_squares_beside_a_fill_value_in_the_columns_and_the_target(rng, fill, place):
    table = rng.standard_normal((24, 4))
    table[place(rng, *table.shape)] = fill
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Rounding the coefficients")
        fit = least_squares(StoredMatrix.of(table[:, 1:]), table[:, :1], rng=rng)
    x = exact.least_squares_solution(table[:, 1:], table[:, 0])
    np.testing.assert_allclose(fit.coefficients[:, 0], x, rtol=1e-7, atol=1e-9)


def test_coefficients_that_rounding_spoils_are_not_called_optimal(rng):
    A = hidden_pair(1e36)
    A[0, 1] *= 1.1
    with pytest.warns(ResultWarning, match="Rounding the coefficients.*Look at row 0"):
        assert not least_squares(StoredMatrix.of(A), rng.random((200, 1)), rng=rng).gap_is_bound


def test_a_shortest_solution_whose_huge_terms_cancel_fits_or_says_not(rng):
    for _ in range(10):
        A, b = rng.standard_normal((7, 15)), rng.standard_normal((7, 1))
        A[2, 8:10] = -1e30
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = least_squares(StoredMatrix.of(A), b, rng=rng)
        missed = abs(exact.rational(A) @ exact.rational(fit.coefficients) - b).max()
        assert missed < 1e-8 or (caught and not fit.gap_is_bound)


@pytest.mark.parametrize("offset", [1.7e9, 1.7e12])
def test_the_gap_of_a_sketched_fit_does_not_depend_on_an_offset(rng, offset):
    X = rng.standard_normal((5000, 8))
    A, y = StoredMatrix.of(np.c_[np.ones(5000), X]), X.sum(axis=1) + rng.standard_normal(5000)
    plain, shifted = (
        sketch_and_solve(A, b[:, None], epsilon=0.1, rng=np.random.default_rng(0))
        for b in (y, y + offset)
    )
    assert 1e-3 < plain.gap < 0.1
    assert shifted.gap == pytest.approx(plain.gap, rel=0.01)


@every_form
def test_the_exact_rank_of_integer_products(rng, form):
    A = (
        rng.integers(-9, 10, (60, 7))
        @ rng.integers(-9, 10, (7, 20))
        * 2.0 ** rng.integers(-900, 900, 20)
    )
    assert exact_rank(form(A)) == exact_rank(form(A * (1 + 2j))) == 7
    A[5, 3] = np.nextafter(A[5, 3], np.inf)
    assert exact_rank(form(A)) == 8


def test_an_exact_product_is_rounded_once(rng):
    A, W = rng.standard_normal((30, 5)), rng.standard_normal((1, 5, 3))
    A[::2, :2], W[0, 1] = 1e60, -W[0, 0]
    true = (exact.rational(A) @ exact.rational(W[0])).astype(float)
    for block in (A, sp.csr_array(A)):
        np.testing.assert_allclose(exact_product(block, W, 6), true, rtol=1e-13)
