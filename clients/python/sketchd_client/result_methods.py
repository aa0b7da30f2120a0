"""What results can do, written by hand.

`make sdk` makes a class named `XMethods` a base of the result class `X`. Each one annotates the
fields that it reads, and mypy checks those against the generated class.
"""

from typing import Any, ClassVar

import numpy as np

from sketchd_client import costs, row_maps
from sketchd_client.new_rows import Rows, read_rows
from sketchd_client.result_base import Array, Result


class _Model(Result):
    """Applies a model here, with no service.

    New rows are an array, a sparse matrix, a DataFrame, or one row as a vector, a Series or a
    dict. Columns are matched by name where both have names, and otherwise by position. Holes and
    levels are treated as in the model's input. A DataFrame gets a DataFrame or a Series back.
    """

    columns: list[str] | None
    other_columns: list[int] | None
    preparation: Any

    def _rows(self, data: Any, width: int, *, real: bool = False) -> Rows:
        if self.scalars and "columns" not in self.scalars and hasattr(data, "keys"):
            raise ValueError(
                "This result is from a version of sketchd that did not record the names of its "
                "columns. Run its job again, pass an array, or use client.apply."
            )
        rows = read_rows(data, width, self.columns, self.other_columns, self.preparation)
        if real and rows.values.dtype.kind == "c":
            raise ValueError("This model is defined only for real data, and the rows are complex.")
        return rows


class _Projection(_Model):
    _REAL: ClassVar[bool] = False

    def _axes(self) -> tuple[Array, Array | None, Array | float]:
        """Orthonormal rows, and the mean and the scale of each column."""
        raise NotImplementedError

    def transform(self, data: Any) -> Any:
        """The new rows' scores: their coordinates along each component, rows × components.

        `data` is an array, a sparse matrix, a DataFrame or one row. A DataFrame's columns are
        matched by name, and its index is kept.
        """
        axes, mean, scale = self._axes()
        rows = self._rows(data, axes.shape[1], real=self._REAL)
        W = (axes.astype(np.result_type(axes, float)).conj() / scale).T
        scores = row_maps.centered_product(rows.values, mean, W)
        return rows.answer(scores, _numbered("component", len(axes)))

    def inverse_transform(self, scores: Any) -> Any:
        """The rows that have these scores and nothing outside the components, in their units."""
        axes, mean, scale = self._axes()
        rows = read_rows(scores, len(axes))
        values = np.asarray(rows.values @ axes) * scale + (0 if mean is None else mean)
        return rows.answer(values, self.columns)


class PrincipalComponentsMethods(_Projection):
    components: Array
    mean: Array
    scale: Array | None

    def _axes(self) -> tuple[Array, Array | None, Array | float]:
        return self.components, self.mean, 1.0 if self.scale is None else self.scale


class LowRankMethods(_Projection):
    vh: Array
    mean: Array | None

    def _axes(self) -> tuple[Array, Array | None, Array | float]:
        return self.vh, self.mean, 1.0


class RegressionMethods(_Model):
    coefficients: Array

    def predict(self, data: Any) -> Any:
        """The fitted value for each new row, or a column of them for each of several targets.

        `data` is an array, a sparse matrix, a DataFrame or one row. A DataFrame's columns are
        matched by name, and its index is kept. The target's column may be there or not.
        """
        first = int(self.params["intercept"])
        slopes, constant = self.coefficients[first:], self.coefficients[:first].sum(axis=0)
        rows = self._rows(data, len(slopes))
        values = np.asarray(rows.values @ slopes) + constant
        if values.ndim == 2:
            return rows.answer(values, _numbered("target", values.shape[1]))
        return rows.answer(values, self.scalars.get("target_name") or "prediction")


class KMedianMethods(_Model):
    centers: Array

    def predict(self, data: Any) -> Any:
        """The number of each new row's nearest centre. `data` is as for `transform`."""
        rows = self._rows(data, self.centers.shape[1], real=True)
        distances = row_maps.distances_to_centers(rows.values, self.centers)
        return rows.answer(distances.argmin(axis=1), "label")

    def transform(self, data: Any) -> Any:
        """The distance from each new row to each centre, rows × clusters.

        `data` is an array, a sparse matrix, a DataFrame or one row. A DataFrame's columns are
        matched by name, and its index is kept.
        """
        rows = self._rows(data, self.centers.shape[1], real=True)
        distances = row_maps.distances_to_centers(rows.values, self.centers)
        return rows.answer(distances, _numbered("cluster", len(self.centers)))


class _Basis(_Projection):
    basis: Array
    _REAL = True

    def _axes(self) -> tuple[Array, Array | None, Array | float]:
        return self.basis.T, None, 1.0


class RobustSubspaceMethods(_Basis):
    def predict(self, data: Any) -> Any:
        """Each new row's distance from the subspace. `data` is as for `transform`."""
        rows = self._rows(data, len(self.basis), real=True)
        distances = row_maps.distances_to_span(rows.values, self.basis.astype(float))
        return rows.answer(distances, "distance")


def _numbered(noun: str, count: int) -> list[str]:
    return [f"{noun}_{number}" for number in range(count)]


class CoresetMethods(Result):
    weights: Array
    points: Array | None

    def cost(self, *, centers: Any = None, subspace: Any = None, coefficients: Any = None) -> float:
        """The weighted cost of `centers` (k × d), a `subspace` (d × k), or `coefficients` (d).

        The last is Σ|point·x|ᵖ, so give the target's column the coefficient −1.
        """
        shapes = {"k_median": centers, "subspace": subspace, "regression": coefficients}
        objective = self.params["objective"]
        if [name for name, shape in shapes.items() if shape is not None] != [objective]:
            wanted = {"k_median": "centers", "subspace": "subspace"}.get(objective, "coefficients")
            raise ValueError(f"This is a {objective} coreset, so pass {wanted} alone.")
        if self.points is None:
            raise ValueError("The points were too large to return. Take your rows by `indices`.")
        if coefficients is not None:
            return float(self.weights @ abs(self.points @ coefficients) ** self.params["p"])
        return float(self.weights @ costs.distances(self.points, centers, subspace))


class ReductionMethods(_Basis):
    coordinates: Array
    residuals: Array

    def cost(self, *, centers: Any = None, subspace: Any = None) -> float:
        """The sum of distances to `centers` (k × d) or a `subspace` (d × k)."""
        inside = costs.distances(self.coordinates, centers, subspace, self.basis)
        return float(np.hypot(inside, self.residuals).sum())


class LinearProgramMethods(Result):
    x: Array | None
    duals: Array | None
    reduced_costs: Array | None
    names: Array | None
    row_names: Array | None
    outcome: str
    objective: float | None

    @property
    def variables(self) -> dict[Any, float]:
        """x by name, or by index if the program has no names."""
        return self._by_name(self.x, self.names)

    @property
    def duals_by_name(self) -> dict[Any, float]:
        """Each constraint's dual, by name or else by index. Empty if there is no optimum."""
        return self._by_name(self.duals, self.row_names)

    @property
    def reduced_costs_by_name(self) -> dict[Any, float]:
        """Each variable's reduced cost, likewise."""
        return self._by_name(self.reduced_costs, self.names)

    @staticmethod
    def _by_name(array: Array | None, names: Array | None) -> dict[Any, float]:
        values = [] if array is None else array.tolist()
        keys = range(len(values)) if names is None else names.tolist()
        return dict(zip(keys, values, strict=False))

    # SciPy's names for the same facts.

    @property
    def fun(self) -> float | None:
        return self.objective

    @property
    def success(self) -> bool:
        return self.outcome == "optimal"

    @property
    def status(self) -> int:
        return {"optimal": 0, "infeasible": 2, "unbounded": 3}[self.outcome]
