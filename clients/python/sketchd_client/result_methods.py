"""What results can do, written by hand.

`make sdk` makes a class named `XMethods` a base of the result class `X`. Each one annotates the
fields that it reads, and mypy checks those against the generated class.
"""

from typing import Any

import numpy as np

from sketchd_client import costs
from sketchd_client.result_base import Array, Result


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


class ReductionMethods(Result):
    basis: Array
    coordinates: Array
    residuals: Array

    def cost(self, *, centers: Any = None, subspace: Any = None) -> float:
        """The sum of distances to `centers` (k × d) or a `subspace` (d × k)."""
        inside = costs.distances(self.coordinates, centers, subspace, self.basis)
        return float(np.hypot(inside, self.residuals).sum())


class LinearProgramMethods(Result):
    x: Array | None
    names: Array | None
    outcome: str
    objective: float | None

    @property
    def variables(self) -> dict[Any, float]:
        """x by name, or by index if the program has no names."""
        values = [] if self.x is None else self.x.tolist()
        names = range(len(values)) if self.names is None else self.names.tolist()
        return dict(zip(names, values, strict=False))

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
