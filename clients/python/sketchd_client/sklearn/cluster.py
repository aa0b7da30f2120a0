"""KMedians."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from blake3 import blake3
from scipy.spatial.distance import cdist
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_scalar, gen_batches

from sketchd_client.result_base import Array
from sketchd_client.sklearn.remote import RemoteEstimator, checked_weights, seed_from
from sketchd_client.warning import warn_caller

# Rows are made dense and double this many entries at a time.
_BATCH_ENTRIES = 1 << 20


class KMedians(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, RemoteEstimator):
    """Centres with a small sum of Euclidean distances, by the service's `k_median`.

    It is used like KMeans, but the distances are not squared, so outliers move the centres little.
    The order of the rows does not matter, and a weight of 2 is the same as a repeated row.

    Args:
        n_clusters: The number of centres.
        random_state: A seed, or a RandomState to draw one from. None is seed 0.
        url, key: As for `Client`.

    Attributes:
        cluster_centers_: [clusters × features]
        labels_: The number of each training row's nearest centre.
        inertia_: The weighted sum of the distances to those centres.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        random_state: Any = None,
        url: str | None = None,
        key: str | None = None,
    ) -> None:
        self.n_clusters, self.random_state, self.url, self.key = n_clusters, random_state, url, key

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        check_scalar(self.n_clusters, "n_clusters", Integral, min_val=1)
        X = self._training_rows(X)
        if (n := X.shape[0]) < self.n_clusters:
            raise ValueError(f"n_clusters is {self.n_clusters}, and X has only n_samples={n}.")
        weights = checked_weights(sample_weight, n)
        weights = np.ones(n) if weights is None else weights
        points, masses = _merge_repeats(X, weights)
        k, seed = min(self.n_clusters, len(masses)), seed_from(self.random_state)
        if k < self.n_clusters:
            warn_caller(
                f"n_clusters is {self.n_clusters}, but only {k} distinct rows have weight, so the "
                "last centre is repeated.",
                ConvergenceWarning,
            )
        found = self._run("k_median", points, {"weights": masses}, k=k, seed=seed)
        centers = found.centers[np.minimum(np.arange(self.n_clusters), k - 1)]
        self.cluster_centers_: Array = centers.astype(X.dtype)
        self.labels_, distances = self._nearest(X)
        self.inertia_ = float(weights @ distances)
        return self

    def predict(self, X: Any) -> Any:
        """The number of each row's nearest centre."""
        return self._nearest(self._new_rows(X))[0]

    def transform(self, X: Any) -> Any:
        """The distance from each row to each centre."""
        X = self._new_rows(X)
        return np.vstack(list(self._distances(X)), dtype=X.dtype)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the sum of the distances to the nearest centres, so that more is better."""
        distances = self._nearest(self._new_rows(X))[1]
        weights = checked_weights(sample_weight, len(distances))
        return -float(distances.sum() if weights is None else weights @ distances)

    def _nearest(self, X: Any) -> tuple[Array, Array]:
        found = [(batch.argmin(axis=1), batch.min(axis=1)) for batch in self._distances(X)]
        labels, distances = map(np.concatenate, zip(*found, strict=True))
        return labels.astype(np.int32), distances

    def _distances(self, X: Any) -> Iterator[Array]:
        """For each batch of rows. They come from differences, so an offset costs no digits."""
        centers = self.cluster_centers_.astype(float)
        for rows in gen_batches(X.shape[0], max(1, _BATCH_ENTRIES // max(centers.shape))):
            batch = X[rows]
            yield _sparse_distances(batch, centers) if sp.issparse(X) else cdist(batch, centers)


def _sparse_distances(X: Any, centers: Array) -> Array:
    """Only the columns that X uses are made dense."""
    used = np.zeros(X.shape[1], bool)
    used[X.indices] = True
    inside = (
        cdist(X[:, used].toarray(), centers[:, used]) if used.any() else np.zeros((X.shape[0], 1))
    )
    return np.asarray(np.hypot(inside, np.linalg.norm(centers[:, ~used], axis=1)))


def _merge_repeats(X: Any, weights: Array) -> tuple[Any, Array]:
    """The distinct rows that have weight, in an order that they alone decide, and their weights.

    The search draws rows at random, so it would otherwise depend on how the data is written down.
    """
    rows = np.flatnonzero(weights)
    if sp.issparse(X):
        X = X.copy()
        X.sum_duplicates()
        X.eliminate_zeros()
        spans = map(slice, X.indptr[rows], X.indptr[rows + 1])
        contents = (
            X.indices[span].astype(np.int64).tobytes() + X.data[span].tobytes() for span in spans
        )
    else:
        contents = (X[row].tobytes() for row in rows)
    digests = np.fromiter((blake3(content).digest(16) for content in contents), "S16", len(rows))
    _, first, group = np.unique(digests, return_index=True, return_inverse=True)
    return X[rows[first]], np.bincount(group, weights[rows])
