"""The scikit-learn estimators, beside their peers."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn import decomposition, linear_model
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sketchd_client import RequestRefused
from sketchd_client import sklearn as estimators
from sketchd_client.sklearn import PCA, KMedians, LinearRegression, QuantileRegressor, TruncatedSVD
from sketchd_client.tracking import Tracker

STORAGES = pytest.mark.parametrize("stored", [np.asarray, sp.csr_array])


@pytest.fixture
def table(rng):
    X = (rng.standard_normal((120, 6)) + 1) * np.arange(1, 7) * (rng.random((120, 6)) < 0.7)
    return X, X @ rng.standard_normal(6) + 3 + rng.standard_normal(120), rng.random(120)


def assert_same(ours, peer, *attributes):
    for name in attributes:
        assert np.shape(getattr(ours, name)) == np.shape(getattr(peer, name)), name
        assert getattr(ours, name) == pytest.approx(getattr(peer, name), rel=1e-6, abs=1e-7), name


def held(client):
    return client.matrices(), [job.id for job in client.jobs()]


@pytest.mark.parametrize(
    ("stored", "params"),
    [
        (np.asarray, {}),
        (np.asarray, {"n_components": 0.8}),
        (sp.csr_array, {"n_components": 3, "whiten": True}),
    ],
)
def test_pca_agrees_with_its_peer(stored, params, table, stack):
    X = table[0]
    ours, peer = PCA(**params, url=stack.url).fit(stored(X)), decomposition.PCA(**params).fit(X)
    assert_same(ours, peer, *(name for name in vars(peer) if name.endswith("_")))
    scores = peer.transform(X)
    assert ours.transform(stored(X)) == pytest.approx(scores)
    assert ours.inverse_transform(scores) == pytest.approx(peer.inverse_transform(scores))
    # Whitening changes the peer's covariance, though it is the same data's.
    peer.set_params(whiten=False)
    assert ours.score_samples(stored(X)) == pytest.approx(peer.score_samples(X))
    assert ours.get_precision() == pytest.approx(peer.get_precision())


@STORAGES
def test_truncated_svd_agrees_with_its_peer(stored, table, stack):
    X = stored(table[0])
    ours = TruncatedSVD(3, url=stack.url).fit(X)
    peer = decomposition.TruncatedSVD(3, algorithm="arpack", random_state=0).fit(X)
    assert_same(ours, peer, *(name for name in vars(peer) if name.endswith("_")))
    assert ours.transform(X) == pytest.approx(peer.transform(X))


@pytest.mark.parametrize(
    ("stored", "targets", "intercept"),
    [(np.asarray, None, True), (sp.csr_array, 2, True), (np.asarray, 1, False)],
)
def test_linear_regression_agrees_with_its_peer(stored, targets, intercept, table, stack):
    X, y, weights = table
    y = np.column_stack([y, y**2])[:, :targets] if targets else y
    ours = LinearRegression(fit_intercept=intercept, url=stack.url).fit(stored(X), y, weights)
    peer = linear_model.LinearRegression(fit_intercept=intercept).fit(X, y, weights)
    assert_same(ours, peer, "coef_", "intercept_", "rank_")
    assert ours.predict(stored(X)) == pytest.approx(peer.predict(X))


@pytest.mark.filterwarnings("ignore::sketchd_client.ResultWarning")
def test_with_too_few_rows_the_coefficients_are_the_peers(table, stack):
    X, y, weights = (part[:4] for part in table)
    ours = LinearRegression(url=stack.url).fit(X, y, weights)
    peer = linear_model.LinearRegression().fit(X, y, weights)
    assert_same(ours, peer, "coef_", "intercept_", "rank_")


@pytest.mark.parametrize(
    ("stored", "params"),
    [
        (np.asarray, {"quantile": 0.9, "alpha": 0}),
        (np.asarray, {"quantile": 0.2, "alpha": 0.5}),
        (sp.csr_array, {"alpha": 0.1, "fit_intercept": False}),
    ],
)
def test_quantile_regressor_agrees_with_its_peer(stored, params, table, stack):
    X, y, weights = table
    ours = QuantileRegressor(**params, url=stack.url).fit(stored(X), y, weights)
    peer = linear_model.QuantileRegressor(**params).fit(X, y, weights)
    assert_same(ours, peer, "coef_", "intercept_")
    assert np.array_equal(ours.coef_ == 0, peer.coef_ == 0)


@pytest.mark.filterwarnings("ignore::sketchd_client.ResultWarning")
def test_a_fill_value_in_the_target_pulls_no_harder_than_any_high_value(table, stack):
    X, y, _ = table
    ours = QuantileRegressor(alpha=0.1, url=stack.url).fit(X, [1e20, *y[1:]])
    peer = linear_model.QuantileRegressor(alpha=0.1).fit(X, [1e3, *y[1:]])
    assert_same(ours, peer, "coef_", "intercept_")


@STORAGES
def test_k_medians_costs_less_than_its_peer(stored, table, stack):
    X, _, weights = table
    ours = KMedians(3, url=stack.url).fit(stored(X), sample_weight=weights)
    distances = cdist(X, ours.cluster_centers_)
    assert ours.transform(stored(X)) == pytest.approx(distances)
    assert np.array_equal(ours.labels_, distances.argmin(axis=1))
    assert ours.inertia_ == pytest.approx(weights @ distances.min(axis=1))
    peer = KMeans(3, random_state=0).fit(X, sample_weight=weights)
    assert ours.inertia_ < weights @ peer.transform(X).min(axis=1)


def test_a_fitted_estimator_keeps_names_and_needs_no_service(table, stack):
    frame = pd.DataFrame(table[0], columns=list("abcdef"), index=np.arange(120) + 7)
    fitted = TruncatedSVD(url=stack.url).set_output(transform="pandas").fit(frame)
    copy = pickle.loads(pickle.dumps(fitted)).set_params(url="no address")
    scores = copy.transform(frame)
    assert list(scores) == ["truncatedsvd0", "truncatedsvd1"]
    assert scores.index.equals(frame.index)
    with pytest.raises(ValueError, match="same order"):
        copy.transform(frame[list("fedcba")])


def test_a_fit_leaves_the_service_as_it_was(table, stack, client):
    X, y, weights = table
    client.upload(X, name="mine")
    before = held(client)
    LinearRegression(url=stack.url).fit(X, y, weights)
    with pytest.raises(RequestRefused, match="accuracy"):
        TruncatedSVD(accuracy=-1, url=stack.url).fit(X)
    assert held(client) == before
    assert [matrix.name for matrix in before[0]] == ["mine"]


def test_an_interrupt_leaves_no_job_even_if_its_id_never_arrived(table, stack, client, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = held(client)
    monkeypatch.setattr(Tracker, "__init__", interrupt)
    with pytest.raises(KeyboardInterrupt):
        TruncatedSVD(url=stack.url).fit(table[0])
    assert held(client) == before


@pytest.mark.stress
def test_without_scikit_learn_the_sdk_imports_and_the_estimators_say_what_to_install():
    code = "import sys; sys.modules['sklearn'] = None; import sketchd_client; print('fine'); "
    command = [sys.executable, "-c", code + "import sketchd_client.sklearn"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.stdout == "fine\n"
    assert "pip install scikit-learn" in ran.stderr


@pytest.mark.stress
def test_pipelines_are_scored_and_searched_in_parallel_as_the_peers_are(table, stack, client):
    (X, y, _), before = table, held(client)
    ours = make_pipeline(PCA(4, url=stack.url), LinearRegression(url=stack.url))
    peer = make_pipeline(decomposition.PCA(4), linear_model.LinearRegression())
    assert cross_val_score(ours, X, y) == pytest.approx(cross_val_score(peer, X, y))
    search = GridSearchCV(ours, {"pca__n_components": [2, 4, 6]}, n_jobs=2, error_score="raise")
    expected = clone(search).set_params(estimator=peer).fit(X, y).cv_results_["mean_test_score"]
    assert search.fit(X, y).cv_results_["mean_test_score"] == pytest.approx(expected)
    assert held(client) == before


@pytest.mark.stress
@pytest.mark.filterwarnings("ignore::sketchd_client.ResultWarning")
@pytest.mark.parametrize("name", estimators.__all__)
def test_scikit_learns_own_checks_pass(name, stack, client):
    estimator, before = getattr(estimators, name)(url=stack.url), held(client)
    outcomes = estimator_checks.check_estimator(estimator, on_fail=None, on_skip=None)
    unpassed = {o["check_name"]: o["exception"] for o in outcomes if o["status"] != "passed"}
    # scikit-learn skips this one unless SciPy was imported with SCIPY_ARRAY_API set.
    assert all("SCIPY_ARRAY_API" in str(reason) for reason in unpassed.values()), unpassed
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)
    assert held(client) == before


@pytest.mark.stress
def test_the_manuals_example_prints_what_it_says(stack):
    page = (Path(__file__).parents[2] / "docs" / "scikit-learn.md").read_text()
    code = page.split("```python\n")[1].split("```")[0].replace("http://localhost:8000", stack.url)
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ran.stdout == code.rpartition("# ")[2]
