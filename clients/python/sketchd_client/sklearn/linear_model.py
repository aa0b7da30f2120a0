"""LinearRegression and QuantileRegressor."""

from numbers import Real
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils import check_scalar

from sketchd_client.result_base import Array
from sketchd_client.sklearn.remote import RemoteEstimator, checked_weights

# The solver leaves rounding where the penalty wants a zero, and users select features by zeros. A
# coefficient is taken for one if it moves no prediction by this share of the target's spread.
_NO_EFFECT = 1e-11


class _LinearModel(RegressorMixin, RemoteEstimator):
    fit_intercept: bool
    coef_: Array
    intercept_: Any

    def predict(self, X: Any) -> Any:
        return self._new_rows(X) @ self.coef_.T + self.intercept_

    def _keep_coefficients(self, terms: Array) -> None:
        """The last axis of `terms` has the intercept, if there is one, and then the features."""
        self.coef_ = terms[..., 1:] if self.fit_intercept else terms
        self.intercept_ = terms.T[0] if self.fit_intercept else 0.0


class LinearRegression(MultiOutputMixin, _LinearModel):
    """Least squares, by the service's `regression`.

    Args:
        fit_intercept: Fit a constant too.
        url, key: As for `Client`.

    Attributes:
        coef_: [features, or targets × features] Those of least norm, if several fit equally well.
        intercept_: A number, or one for each target.
        rank_: The rank of X, which is centred first if there is an intercept.
    """

    def __init__(
        self, *, fit_intercept: bool = True, url: str | None = None, key: str | None = None
    ) -> None:
        self.fit_intercept, self.url, self.key = fit_intercept, url, key

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = self._training_rows(X, y=y, y_numeric=True, multi_output=True)
        y = (y.toarray() if sp.issparse(y) else y).astype(float)
        weights, intercept = checked_weights(sample_weight, len(y)), bool(self.fit_intercept)

        def solve(target: Array) -> Any:
            matrices = {"target": target, "weights": weights}
            return self._run("regression", X, matrices, intercept=intercept)

        found = solve(y)
        terms = found.coefficients.reshape(-1, *y.shape[1:]).T
        if intercept and found.rank <= X.shape[1]:
            terms = _free_intercept(terms, solve(np.ones(len(y))).coefficients)
        self._keep_coefficients(terms)
        self.rank_ = found.rank - intercept
        return self


def _free_intercept(terms: Array, ones: Array) -> Array:
    """The equally good fit that is shortest without its intercept, as scikit-learn's is.

    `terms` is the shortest with it, and `ones` is the shortest fit of a target of ones. So a step
    along (1, 0, …, 0) − ones changes no prediction, and no other such step moves the intercept.
    """
    if ones[0] <= 0:  # Rounding has hidden it.
        return terms
    return np.asarray(terms + terms[..., :1] / ones[0] * (np.eye(1, len(ones))[0] - ones))


class QuantileRegressor(_LinearModel):
    """The least mean pinball loss plus alpha·‖coef_‖₁, by the service's `regression`.

    Args:
        quantile: Between 0 and 1.
        alpha: The weight of the penalty. It is 1 by default, as in scikit-learn; 0 gives plain
            quantile regression.
        fit_intercept: Fit a constant too, which is not penalised.
        url, key: As for `Client`.

    Attributes:
        coef_, intercept_: One number for each feature, and the constant.
    """

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        url: str | None = None,
        key: str | None = None,
    ) -> None:
        self.quantile, self.alpha, self.fit_intercept = quantile, alpha, fit_intercept
        self.url, self.key = url, key

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        check_scalar(
            self.quantile, "quantile", Real, min_val=0, max_val=1, include_boundaries="neither"
        )
        check_scalar(self.alpha, "alpha", Real, min_val=0)
        X, y = self._training_rows(X, y=y, y_numeric=True)
        y, weights = y.astype(float), checked_weights(sample_weight, len(y))
        design, target, intercept = X, y, bool(self.fit_intercept)
        if self.alpha:
            penalty = self.alpha * (len(y) if weights is None else weights.sum())
            design = _with_penalty_rows(X, penalty, intercept=intercept)
            added, intercept = (0, design.shape[0] - len(y)), False
            target = np.pad(y, added)
            weights = None if weights is None else np.pad(weights, added, constant_values=1)
        matrices = {"target": target, "weights": weights}
        params = {"quantile": float(self.quantile), "intercept": intercept}
        found = self._run("regression", design, matrices, **params)
        self._keep_coefficients(found.coefficients)
        if self.alpha:
            self.coef_[_without_effect(self.coef_, X, y)] = 0
        return self


def _without_effect(coefficients: Array, X: Any, y: Array) -> Array:
    """Which are only rounding. Medians measure y, so that an outlier in it hides no coefficient."""
    largest = abs(X).max(axis=0)
    largest = largest.toarray().ravel() if sp.issparse(largest) else largest
    spread = np.median(np.abs(y - np.median(y)))
    return np.asarray(np.abs(coefficients) * largest <= _NO_EFFECT * spread)


def _with_penalty_rows(X: Any, penalty: float, *, intercept: bool) -> Any:
    """X above rows whose pinball loss is penalty·‖x‖₁, if their targets are 0.

    The losses of t and −t add up to |t| at any quantile. The intercept becomes a first column,
    since the added rows must not have it.
    """
    n, d = X.shape
    rows = sp.vstack([penalty * sp.eye_array(d), -penalty * sp.eye_array(d)])
    ones = np.pad(np.ones((n, int(intercept))), ((0, 2 * d), (0, 0)))
    if sp.issparse(X):
        return sp.hstack([ones, sp.vstack([X, rows])], format="csr")
    return np.hstack([ones, np.vstack([X, rows.toarray()])])
