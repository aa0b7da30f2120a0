"""`pca` through the service."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.decomposition import PCA

from sketchd_client import SketchdError
from tests.data import public_file


@pytest.mark.parametrize(
    "name",
    [
        "wine.data",
        pytest.param("winequality-red.csv", marks=pytest.mark.stress),
        pytest.param("winequality-white.csv", marks=pytest.mark.stress),
        pytest.param("slump_test.data", marks=pytest.mark.stress),
        pytest.param("forestfires.csv", marks=pytest.mark.stress),
        pytest.param("magic04.data", marks=pytest.mark.stress),
    ],
)
def test_the_public_tables_agree_with_scikit_learn(client, name):
    header = None if name in ("wine.data", "magic04.data") else 0
    frame = pd.read_csv(public_file(f"tables/{name}"), sep=None, engine="python", header=header)
    A = frame.select_dtypes("number").to_numpy(float)
    for scale, variance in ((True, 0.9), (False, None)):
        peer, Z = PCA(variance, svd_solver="full"), A / (A.std(axis=0, ddof=1) if scale else 1)
        scores, found = peer.fit_transform(Z), client.pca(A, variance=variance, scale=scale)
        assert (found.rank, found.converged) == (peer.n_components_, True)
        signs = np.sign((found.components * peer.components_).sum(axis=1))
        np.testing.assert_allclose(found.explained_variance, peer.explained_variance_, 1e-9)
        np.testing.assert_allclose(found.explained_variance_ratio, peer.explained_variance_ratio_)
        np.testing.assert_allclose(found.components * signs[:, None], peer.components_, atol=1e-8)
        np.testing.assert_allclose(found.scores * signs, scores, atol=1e-9 * abs(scores).max())


@pytest.mark.filterwarnings("ignore:.*Some columns are constant")
def test_weights_are_a_column_or_a_matrix_and_features_keep_their_names(client, rng):
    frame = pd.DataFrame(rng.standard_normal((40, 3)), columns=["a", "b", "c"])
    frame.insert(1, "count", rng.integers(0, 4, 40))
    frame["year"] = 2020.1
    features = frame.drop(columns="count")
    repeated = client.pca(features.to_numpy().repeat(frame["count"], axis=0), 2, scale=True)
    by_name = client.pca(frame, 2, scale=True, weights="count")
    assert by_name.columns == ["a", "b", "c", "year"]
    assert by_name.warnings[0].endswith("Look at column 'year'.")
    for found in (
        by_name,
        client.pca(sp.csr_array(frame.to_numpy()), 2, scale=True, weights=1),
        client.pca(features, 2, scale=True, weights=frame["count"]),
    ):
        np.testing.assert_allclose(found.explained_variance, repeated.explained_variance)
        np.testing.assert_allclose(found.components, repeated.components, atol=1e-12)
        scores = found.scores.repeat(frame["count"], axis=0)
        np.testing.assert_allclose(scores, repeated.scores, atol=1e-12)


def test_a_scaled_pca_starts_from_the_summary_that_a_plain_one_kept(client, rng):
    A = rng.standard_normal((4000, 10)) @ rng.standard_normal((10, 10))
    matrix = client.upload(A)
    assert client.pca(matrix, 2).parts_reused == 0
    found = client.pca(matrix, 3, scale=True, scores=False)
    assert (found.parts_reused, found.method, found.scores) == (1, "gram", None)
    expected = np.linalg.eigvalsh(np.corrcoef(A.T))[:-4:-1]
    np.testing.assert_allclose(found.explained_variance, expected)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"rank": 1, "variance": 0.5}, "not both"),
        ({"rank": 3, "weights": 0}, "4 rows of 2 features"),
        ({"weights": "mass"}, "No column is named 'mass'"),
        ({"weights": np.ones((4, 2))}, "weights has 2 columns"),
        ({"weights": np.ones(3)}, "weights has 3 rows"),
        ({"weights": np.array([1, 1, -2.0, 1])}, "row 2 is -2"),
        ({"weights": np.zeros(4)}, "weights are zero"),
    ],
)
def test_a_bad_request_is_told_why(client, params, message):
    with pytest.raises(SketchdError, match=message):
        client.pca(np.eye(4, 3), **params)
