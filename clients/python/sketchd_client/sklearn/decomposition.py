"""PCA and TruncatedSVD."""

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_array, check_scalar
from sklearn.utils.sparsefuncs import mean_variance_axis
from sklearn.utils.validation import check_is_fitted

from sketchd_client.result_base import Array
from sketchd_client.sklearn.remote import FLOATS, RemoteEstimator, seed_from

# The components' error is about the square root of this, and users compare them with the peer's.
_ACCURACY = 1e-8


class _Projection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, RemoteEstimator):
    components_: Array

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _keep_components(self, components: Array, dtype: Any) -> None:
        """As in scikit-learn, the entry of largest magnitude in each is positive."""
        largest = components[np.arange(len(components)), np.abs(components).argmax(axis=1)]
        self.components_ = (components * np.where(largest < 0, -1, 1)[:, None]).astype(dtype)

    def _checked_scores(self, X: Any) -> Any:
        check_is_fitted(self)
        scores = check_array(X, dtype=FLOATS)
        if scores.shape[1] != (count := len(self.components_)):
            raise ValueError(f"X has {scores.shape[1]} columns, and there are {count} components.")
        return scores


class TruncatedSVD(_Projection):
    """The leading singular vectors of X, which is not centred, by the service's `low_rank`.

    Args:
        n_components: How many to keep.
        accuracy: The error may be 1 + accuracy times the best possible. Raise it for speed.
        random_state: A seed, or a RandomState to draw one from. None is seed 0.
        url, key: As for `Client`.

    Attributes:
        components_: [components × features] The right singular vectors.
        singular_values_: Largest first.
        explained_variance_, explained_variance_ratio_: The variance of each column of the
            transformed training data, and its share of the variance of X.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        accuracy: float = _ACCURACY,
        random_state: Any = None,
        url: str | None = None,
        key: str | None = None,
    ) -> None:
        self.n_components, self.accuracy, self.random_state = n_components, accuracy, random_state
        self.url, self.key = url, key

    def fit(self, X: Any, y: Any = None) -> Self:
        X = self._training_rows(X)
        rank = _checked_rank(self.n_components, X)
        seed = seed_from(self.random_state)
        found = self._run("low_rank", X, {}, rank=rank, accuracy=self.accuracy, seed=seed)
        self._keep_components(found.vh, X.dtype)
        self.singular_values_ = found.s.astype(X.dtype)
        variances = _column_variances(X @ self.components_.T)
        self.explained_variance_ = variances.astype(X.dtype)
        total = _column_variances(X).sum()
        self.explained_variance_ratio_ = (variances / (total or 1)).astype(X.dtype)
        return self

    def transform(self, X: Any) -> Any:
        return self._new_rows(X) @ self.components_.T

    def inverse_transform(self, X: Any) -> Any:
        return self._checked_scores(X) @ self.components_


class PCA(_Projection):
    """Principal components, by the service's `pca`. Sparse data stays sparse.

    Args:
        n_components: How many to keep, or between 0 and 1 the share of the variance to explain.
            None keeps all.
        whiten: Give each column of the transformed data a variance of 1.
        accuracy: The error may be 1 + accuracy times the best possible. Raise it for speed.
        random_state: A seed, or a RandomState to draw one from. None is seed 0.
        url, key: As for `Client`.

    Attributes:
        components_: [components × features] The directions of most variance.
        explained_variance_, explained_variance_ratio_: The variance along each, with n − 1, and
            its share of the whole.
        singular_values_, mean_: Those of the centred data, and what was taken from each column.
        noise_variance_: The mean variance along the components that were left out.
        n_components_, n_samples_: How many components were kept, and how many rows were seen.
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        whiten: bool = False,
        accuracy: float = _ACCURACY,
        random_state: Any = None,
        url: str | None = None,
        key: str | None = None,
    ) -> None:
        self.n_components, self.whiten, self.accuracy = n_components, whiten, accuracy
        self.random_state, self.url, self.key = random_state, url, key

    def fit(self, X: Any, y: Any = None) -> Self:
        X = self._training_rows(X, ensure_min_samples=2)
        params = {**self._size(X), "accuracy": self.accuracy, "seed": seed_from(self.random_state)}
        found = self._run("pca", X, {}, scores=False, **params)
        self._keep_components(found.components, X.dtype)
        self.n_samples_, self.n_components_ = X.shape[0], len(self.components_)
        variances, shares = found.explained_variance, found.explained_variance_ratio
        self.mean_ = found.mean.astype(X.dtype)
        self.explained_variance_ = variances.astype(X.dtype)
        self.explained_variance_ratio_ = shares.astype(X.dtype)
        self.singular_values_ = (np.sqrt(variances) * (self.n_samples_ - 1) ** 0.5).astype(X.dtype)
        total = variances[0] / shares[0] if shares[0] > 0 else 0.0
        left_out = min(X.shape) - self.n_components_
        self.noise_variance_ = float(total * found.relative_error**2 / left_out if left_out else 0)
        return self

    def _size(self, X: Any) -> dict[str, Any]:
        count = min(X.shape) if self.n_components is None else self.n_components
        if isinstance(count, Integral):
            return {"rank": _checked_rank(count, X)}
        if isinstance(count, Real) and 0 < float(count) < 1:
            return {"variance": float(count)}
        raise ValueError(
            f"n_components is {count!r}. Give a whole number, a share between 0 and 1, or None."
        )

    def transform(self, X: Any) -> Any:
        scores = self._project(self._new_rows(X))
        return scores / self._deviations() if self.whiten else scores

    def inverse_transform(self, X: Any) -> Any:
        scores = self._checked_scores(X)
        scores = scores * self._deviations() if self.whiten else scores
        return scores @ self.components_ + self.mean_

    def _project(self, X: Any) -> Any:
        if sp.issparse(X):
            return X @ self.components_.T - self.mean_ @ self.components_.T
        return (X - self.mean_) @ self.components_.T

    def _deviations(self) -> Any:
        """A component with no variance is left as it is."""
        return np.sqrt(np.where(self.explained_variance_ > 0, self.explained_variance_, 1))

    def get_covariance(self) -> Any:
        """The covariance of Tipping and Bishop's probabilistic PCA, features × features."""
        check_is_fitted(self)
        V, excess = self.components_, np.maximum(self.explained_variance_ - self.noise_variance_, 0)
        return (V.T * excess) @ V + self.noise_variance_ * np.eye(V.shape[1], dtype=V.dtype)

    def get_precision(self) -> Any:
        """The inverse of `get_covariance`."""
        return np.linalg.inv(self.get_covariance())

    def score_samples(self, X: Any) -> Any:
        """Each row's log-likelihood under `get_covariance`, or −∞ if that is singular."""
        X = self._new_rows(X)
        centred = (X.toarray() if sp.issparse(X) else X) - self.mean_.astype(float)
        scores, d = centred @ self.components_.T, X.shape[1]
        variances = np.full(d, self.noise_variance_)
        kept = variances[: self.n_components_]
        np.maximum(kept, self.explained_variance_, out=kept)
        if not variances.all():
            return np.full(len(centred), -np.inf)
        squares = (scores**2 / kept).sum(axis=1)
        if self.n_components_ < d:
            squares += ((centred - scores @ self.components_) ** 2).sum(axis=1) / variances[-1]
        return -(squares + np.log(2 * np.pi * variances).sum()) / 2

    def score(self, X: Any, y: Any = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())


def _checked_rank(n_components: Any, X: Any) -> int:
    check_scalar(n_components, "n_components", Integral, min_val=1)
    if n_components > min(X.shape):
        raise ValueError(
            f"n_components is {n_components}, and X has at most {min(X.shape)}, with "
            f"n_samples={X.shape[0]} and n_features={X.shape[1]}."
        )
    return int(n_components)


def _column_variances(X: Any) -> Any:
    if sp.issparse(X):
        return mean_variance_axis(X.astype(float, copy=False), axis=0)[1]
    return X.var(axis=0, dtype=float)
