"""`pca` against scikit-learn on repeated rows, by each of its routes."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.decomposition import PCA

from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.pca import driver, from_rows, pca, standardized
from sketchd_algorithms.runtime.errors import InputError, ResultWarning


def table(rng, n, d, density=1.0):
    """Three factors and noise, in columns of unlike spread."""
    A = rng.standard_normal((n, 3)) * [6, 4, 2] @ rng.standard_normal((3, d))
    A = (A + rng.standard_normal((n, d)) + 3) * rng.uniform(0.5, 5, d)
    return A * (rng.random((n, d)) < density)


def run(*parts, **options):
    """The result, and the columns that each warning names."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ResultWarning)
        found = pca(StoredMatrix.of(*parts), **options, rng=np.random.default_rng(0))
    return found, [doubt.message for doubt in caught]


def assert_agrees(found, A, *, scale=False, weights=None, tolerance=1e-7):
    A = np.asarray(A, float)
    rows = A if weights is None else np.repeat(A, weights.astype(int), axis=0)
    spread = (rows - rows[0]).std(axis=0, ddof=1)
    divisors = np.where(spread > 0, spread, 1) if scale else 1
    peer = PCA(len(found.components), svd_solver="full").fit((rows - rows[0]) / divisors)
    variances, error = peer.explained_variance_, 1 - peer.explained_variance_ratio_.sum()
    assert found.converged
    np.testing.assert_allclose(found.explained_variance, variances, tolerance, 1e-14 * variances[0])
    np.testing.assert_allclose(
        found.explained_variance_ratio, peer.explained_variance_ratio_, tolerance, 1e-14
    )
    np.testing.assert_allclose(found.relative_error**2, error, tolerance, 1e-13)
    np.testing.assert_allclose(found.mean, rows[0] + peer.mean_ * divisors, tolerance)
    np.testing.assert_allclose(found.scale if scale else 1, divisors, 1e-10)
    V = found.components.astype(float)
    np.testing.assert_allclose(V @ V.T, np.eye(len(V)), atol=tolerance)
    np.testing.assert_allclose(abs(V[:2] @ peer.components_[:2].T), np.eye(2), atol=tolerance**0.5)
    if found.scores is not None:
        expected = ((A - rows[0]) / divisors - peer.mean_) @ V.T
        np.testing.assert_allclose(
            found.scores, expected, atol=100 * tolerance * variances[0] ** 0.5
        )


@pytest.fixture(params=["gram", "no gram", "no gram or copy"])
def route(request, monkeypatch):
    for module in (driver, from_rows):
        monkeypatch.setattr(module, "gram_is_faster", lambda *_: request.param == "gram")
    if request.param == "no gram or copy":
        monkeypatch.setattr(standardized, "_HELD_BYTES", 0)
    return request.param


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("kind", ["tall", "wide", "sparse", "mixed"])
def test_it_agrees_with_scikit_learn_on_repeated_rows(rng, route, kind, scale, weighted):
    A = table(rng, *((20, 60) if kind == "wide" else (150, 12)), 1 if kind in "tall wide" else 0.4)
    top, rest = A[:9], A[9:]
    parts = {"sparse": map(sp.csr_array, (top, rest)), "mixed": (top, sp.csr_array(rest))}
    weights = rng.integers(0, 4, len(A)).astype(float) if weighted else None
    found, doubts = run(*parts.get(kind, [A]), rank=4, scale=scale, weights=weights)
    assert_agrees(found, A, scale=scale, weights=weights)
    assert not doubts
    assert (found.method == "gram") == (route == "gram" and kind != "wide")


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", [(1500, 250), (250, 1500)])
def test_a_large_sparse_matrix_is_iterated_on_and_never_made_dense(
    rng, monkeypatch, shape, weighted
):
    A = table(rng, *shape, 0.2)
    weights = rng.integers(1, 3, len(A)).astype(float) if weighted else None
    for module in (driver, from_rows):
        monkeypatch.setattr(module, "gram_is_faster", lambda *_: False)
    monkeypatch.setattr(from_rows.ScaledMatrix, "dense", None)
    found, _ = run(sp.csr_array(A), rank=2, scale=True, weights=weights)
    assert found.method == "krylov"
    assert_agrees(found, A, scale=True, weights=weights, tolerance=1e-6)


@pytest.mark.parametrize("weighted", [False, True])
def test_variance_takes_the_least_rank_that_explains_it(rng, route, weighted):
    A = table(rng, 100, 10)
    weights = rng.integers(1, 4, 100).astype(float) if weighted else None
    shares = run(A, weights=weights)[0].explained_variance_ratio.cumsum()
    assert len(shares) == 10
    for variance, rank in [(1e-30, 1), (shares[2] - 1e-6, 3), (shares[2] + 1e-6, 4), (1, 10)]:
        assert len(run(A, variance=variance, weights=weights)[0].components) == rank


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_variance_of_one_leaves_out_dependent_columns(rng, dtype):
    A = (rng.standard_normal((200, 4)) @ rng.standard_normal((4, 9))).astype(dtype)
    found, _ = run(A, variance=1)
    assert found.scores.shape == (200, 4)
    assert found.converged


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("value", [0, 0.1, 1e30 / 3, -1.7e308, 1e-200])
def test_a_constant_column_is_named_and_changes_nothing(rng, route, value, scale, weighted):
    A = table(rng, 60, 5)
    A[:, 2] = value
    weights = rng.integers(1, 4, 60).astype(float) if weighted else None
    for M in (A, sp.csr_array(A)):
        found, [doubt] = run(M, scale=scale, weights=weights)
        assert doubt.columns == [2]
        assert found.mean[2] == value
        assert_agrees(found, A, scale=scale, weights=weights)


@pytest.mark.parametrize("weights", [None, np.arange(5.0)])
def test_constant_data_has_no_variance_to_explain(weights):
    found, [doubt] = run(np.full((5, 3), 0.1), variance=0.9, scale=True, weights=weights)
    assert doubt.columns == [0, 1, 2]
    assert found.explained_variance_ratio.tolist() == [0]
    assert not found.scores.any()


def test_a_column_that_differs_in_one_row_is_not_constant(rng, route):
    A = table(rng, 500, 4)
    A[:, 1] = 0.3
    A[1, 1] = 0.1 + 0.2
    found, [doubt] = run(A, rank=3, scale=True)
    assert ("last digit" in str(doubt), doubt.columns) == (True, [1])
    assert_agrees(found, A, scale=True)


@pytest.mark.parametrize("weighted", [False, True])
def test_scaling_undoes_any_units_and_offset(rng, route, weighted):
    A = table(rng, 80, 5).round(0) + np.array([0, 0, 0, 2.0**50, 0])
    units = 2.0 ** np.array([-800, 900, 0, 0, -70])
    weights = rng.integers(1, 4, 80).astype(float) if weighted else None
    plain, _ = run(A, rank=3, scale=True, weights=weights)
    assert_agrees(plain, A, scale=True, weights=weights)
    found, _ = run(A * units, rank=3, scale=True, weights=weights)
    np.testing.assert_allclose(found.scores, plain.scores, atol=1e-9)
    np.testing.assert_allclose(found.scale, plain.scale * units)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("scale", [False, True])
def test_a_row_of_fill_values_that_hides_the_answer_is_named(rng, route, scale, weighted):
    A = table(rng, 200, 6).astype(np.float32)
    A[17] = 9.97e36
    weights = rng.integers(1, 4, 200).astype(float) if weighted else None
    found, _ = run(A, rank=3, scale=scale, weights=weights)
    assert not found.converged
    assert "row 17" in found.warnings[0]


def test_a_row_of_weight_zero_leaves_no_trace(rng, route):
    A, weights = table(rng, 50, 4) * 1e-9, np.r_[0, np.ones(49)]
    A[:, 3], A[0] = 7, 1e308
    found, [doubt] = run(A, rank=2, scale=True, weights=weights, scores=False)
    assert doubt.columns == [3]
    assert_agrees(found, A[1:], scale=True)


def test_weights_that_add_up_to_one_give_the_variance_of_their_distribution(rng):
    A, weights = table(rng, 50, 4), rng.dirichlet(np.ones(50))
    found, [doubt] = run(A, weights=weights)
    covariance = np.cov(A.T, aweights=weights, ddof=0)
    np.testing.assert_allclose(found.explained_variance, np.linalg.eigvalsh(covariance)[::-1])
    assert "divided by their sum" in str(doubt)


def test_a_weighted_view_can_be_sent_to_a_cluster(rng):
    A, one = table(rng, 6, 3), np.ones(3)
    columns = standardized.ColumnMap(A[0], one, 2 * one, without=1)
    view = standardized.standardized(StoredMatrix.of(A), columns, np.arange(6.0))
    view.parts[0].executor = lambda: "cannot be pickled"
    rows = pickle.loads(pickle.dumps(view.parts[0])).rows(2, 4)
    np.testing.assert_allclose(rows, (A[2:4] - A[0])[:, [0, 2]] * [[4], [6]])


def test_a_variance_beyond_float64_is_refused_or_flagged(rng):
    A = table(rng, 30, 4)
    with pytest.raises(InputError, match="variance is beyond"):
        run(A * 1e200, rank=2)
    tiny, plain = run(A * 1e-200, rank=2)[0], run(A, rank=2)[0]
    assert not tiny.converged
    np.testing.assert_allclose(tiny.explained_variance_ratio, plain.explained_variance_ratio)


class Kept(dict):
    def recall(self, part, *, precise):
        return self.get((part, precise))

    def remember(self, part, summary, *, precise):
        self[part, precise] = summary

    def note_reuse(self, part, *, spared):
        pass


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("decay", [0.9, 0.4])
def test_a_rough_summary_answers_alone_only_where_it_has_the_digits(rng, monkeypatch, decay, dtype):
    monkeypatch.setattr("sketchd_algorithms.operators.summaries.precise_is_cheap", lambda *_: False)
    Q = np.linalg.qr(rng.standard_normal((20, 20)))[0]
    A = (rng.standard_normal((6000, 20)) * decay ** np.arange(20) @ Q + 5).astype(dtype)
    M = StoredMatrix.of(A)
    M.summary_cache = Kept()
    assert_agrees(pca(M, rank=8, rng=rng), A, tolerance=1e-6)
    assert_agrees(pca(M, rank=8, scores=False, rng=rng), A, tolerance=1e-4)
    assert ((0, True) in M.summary_cache) == (decay < 0.5)
    M.parts[0].rows = M.parts[0].take = None
    found = pca(M, rank=8, scale=True, scores=False, rng=rng)
    assert_agrees(found, A, scale=True, tolerance=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 2, "variance": 0.5}, "not both"),
        ({"rank": 4}, "from 1 to 3"),
        ({"variance": 90}, "at most 1"),
        ({"weights": -np.ones(5)}, "none negative"),
        ({"weights": np.ones(4)}, "must be 5"),
    ],
)
def test_a_bad_request_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(np.eye(5, 3), **options)
