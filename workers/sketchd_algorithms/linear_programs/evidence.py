"""Judgement of a candidate answer against the original program, whatever produced it.

Each violation is measured against its own bound or cost. Where that is zero, the yardstick is the
smallest bound or cost of the equilibrated program, so that large numbers elsewhere hide nothing.
"""

from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.program import Program, Solution
from sketchd_algorithms.linear_programs.scaling import equilibrate, nonzero_sizes
from sketchd_algorithms.runtime.errors import ConvergenceError

# The share of a sum's terms that counts towards its yardstick: enough to excuse rounding, and too
# little for a huge x to excuse a real violation.
CANCELLATION = 1e-3
# The relative change in the entries of A under which a ray must be exact.
RAY_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Assessment:
    """`duals` are the candidate's, less any that press on a bound that does not exist."""

    objective: float
    gap: float
    primal_infeasibility: float
    dual_infeasibility: float
    duals: Array
    reduced_costs: Array

    @property
    def infeasibility(self) -> float:
        return max(self.primal_infeasibility, self.dual_infeasibility)

    @property
    def error(self) -> float:
        return max(self.gap, self.infeasibility)

    def meets(self, tolerance: float) -> bool:
        return self.error <= tolerance

    def optimum(self, x: Array) -> Solution:
        """The answer, once the assessed x `meets` the tolerance."""
        return Solution(
            "optimal",
            self.objective,
            x,
            self.duals,
            self.reduced_costs,
            gap=self.gap,
            infeasibility=self.infeasibility,
        )

    def shortfall(self, tolerance: float, iterations: int) -> ConvergenceError:
        """The error to raise when this is the best that a method reached."""
        return ConvergenceError(
            f"After {iterations} iterations the best point has objective {self.objective:.9g}, "
            f"gap {self.gap:.1e} and infeasibility {self.infeasibility:.1e}, short of the "
            f"tolerance {tolerance:g}. Raise the tolerance, or rescale the program."
        )


class Judge:
    """Holds what the checks of one program share, for a solver that checks many candidates."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.magnitudes = abs(program.A)
        self.row_scale, self.column_scale = rows, columns = equilibrate(self.magnitudes)
        row_bounds = np.r_[program.row_lower * rows, program.row_upper * rows]
        bounds = np.r_[program.lower / columns, program.upper / columns]
        self._bounds = nonzero_sizes(np.r_[row_bounds, bounds])
        self._costs = nonzero_sizes(program.c * columns)
        self._row_sums = self.magnitudes @ np.ones(len(columns))

    def primal_infeasibility(self, x: Array) -> float:
        """The largest relative violation of a row or a bound."""
        p, (least, unit) = self.program, self._bound_units(x)
        row_floor = np.clip(self._row_sums, least / self.row_scale, unit / self.row_scale)
        row_floor += CANCELLATION * (self.magnitudes @ np.abs(x))
        rows = _violation(p.A @ x, p.row_lower, p.row_upper, row_floor)
        floor = np.clip(1.0, least * self.column_scale, unit * self.column_scale)
        return max(rows, _violation(x, p.lower, p.upper, floor))

    def _bound_units(self, x: Array) -> tuple[float, float]:
        """The range of a zero bound's yardstick, in equilibrated terms.

        Within it the user's own units decide, in case the bounds are all stand-ins for infinity.
        """
        unit = _unit(self._bounds, x / self.column_scale)
        return 1e-6 * float(self._bounds.min(initial=unit)), unit

    def assess(self, x: Array, duals: Array) -> Assessment:
        p = self.program
        y = _supported(p.sense * duals, p.row_lower, p.row_upper)
        z = p.sense * p.c - p.A.T @ y
        cost_unit = _unit(self._costs, self._costs)
        terms = CANCELLATION * (self.magnitudes.T @ np.abs(y))
        as_violation = _ratio(np.abs(z), np.abs(p.c) + terms + cost_unit / self.column_scale)

        value = float(p.c @ x)
        size = min(abs(value), abs(value + p.offset)) + CANCELLATION * float(abs(p.c) @ abs(x))
        least, unit = self._bound_units(x)
        size += float(np.clip(1.0, cost_unit * least, cost_unit * unit))
        bounds = _pressed(z, p.lower, p.upper)
        present = np.isfinite(bounds)
        as_gap = _ratio(np.abs(z * (x - np.where(present, bounds, 0))), size)
        # Rounding noise in a reduced cost must not be multiplied by a distant bound.
        violated = ~present | (as_violation < np.minimum(as_gap, 1e-11))
        as_gap = np.where(violated, np.minimum(as_gap, _ratio(np.abs(z * x), size)), as_gap)
        slack = p.A @ x - _pressed(y, p.row_lower, p.row_upper)
        return Assessment(
            objective=value + p.offset,
            gap=_worst(as_gap.sum() + _ratio(np.abs(y) @ np.abs(slack), size)),
            primal_infeasibility=self.primal_infeasibility(x),
            dual_infeasibility=_worst(as_violation[violated]),
            duals=p.sense * y + 0.0,
            reduced_costs=p.sense * z + 0.0,
        )

    def is_farkas_ray(self, y: Array) -> bool:
        """Whether y proves that no point is feasible, in the convention of `Solution.ray`."""
        p = self.program
        if crossed_bounds(p):
            return True
        row_bounds = _pressed(y, p.row_lower, p.row_upper)
        if not np.isfinite(np.r_[y, row_bounds]).all():
            return False
        z = -(p.A.T @ y)
        relative = _ratio(np.abs(z), self.magnitudes.T @ np.abs(y))
        bounds = _pressed(z, p.lower, p.upper)
        dropped = ~np.isfinite(bounds) | (relative < 1e-14)
        gains = np.r_[y * row_bounds, z * np.where(dropped, 0, bounds)]
        return _decisive(gains, _worst(relative[dropped]))

    def is_unbounded_ray(self, direction: Array) -> bool:
        """Whether the objective improves along a direction that no bound or row ever stops."""
        p = self.program
        stops = _pressed(-direction, p.lower, p.upper)[direction != 0]
        if np.isfinite(stops).any() or not np.isfinite(direction).all():
            return False
        change = p.A @ direction
        stopped = np.isfinite(_pressed(-change, p.row_lower, p.row_upper))
        relative = _ratio(np.abs(change), self.magnitudes @ np.abs(direction))
        return _decisive(-p.sense * p.c * direction, _worst(relative[stopped]))

    def farkas_ray(self, y: Array) -> Array | None:
        """A proof of infeasibility, if clearing the noise from an approximate one gives it."""
        y = _supported(y, self.program.row_lower, self.program.row_upper)
        return next(filter(self.is_farkas_ray, _denoised(y, self.row_scale)), None)

    def unbounded_ray(self, direction: Array) -> Array | None:
        """The same for a direction of unbounded improvement."""
        stopped = np.isfinite(_pressed(-direction, self.program.lower, self.program.upper))
        candidates = _denoised(np.where(stopped, 0, direction), self.column_scale)
        return next(filter(self.is_unbounded_ray, candidates), None)


def crossed_bounds(program: Program) -> bool:
    """Whether some variable or row has no value between its own two bounds."""
    lower, upper = np.r_[program.lower, program.row_lower], np.r_[program.upper, program.row_upper]
    return bool(((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any())


def infeasible_by_bounds(program: Program) -> Solution:
    """The answer to a program with `crossed_bounds`."""
    reason = "A lower bound exceeds its own upper bound, so no ray is needed as a proof."
    return Solution("infeasible", ray=np.zeros(len(program.row_lower)), warnings=[reason])


def _pressed(multipliers: Array, lower: Array, upper: Array) -> Array:
    """The bound on which each multiplier presses; 0 where the multiplier is."""
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


def _supported(multipliers: Array, lower: Array, upper: Array) -> Array:
    return np.where(np.isfinite(_pressed(multipliers, lower, upper)), multipliers, 0.0)


def _denoised(ray: Array, scale: Array) -> list[Array]:
    sizes = np.abs(ray / scale)
    if not 0 < sizes.max(initial=0) < np.inf:
        return []
    ray = ray / np.abs(ray).max()
    return [np.where(sizes > cut * sizes.max(), ray, 0.0) for cut in (1e-6, 1e-9, 1e-12, 1e-15)]


def _decisive(gains: Array, defect: float) -> bool:
    """Whether a ray gains far more than its defect and rounding could account for."""
    doubt = max(100 * defect, 1e-11) * np.abs(gains).sum()
    return bool(defect <= RAY_TOLERANCE and gains.sum() > doubt)


def _unit(sizes: Array, reached: Array) -> float:
    """The smallest size, unless it is negligible beside both the typical one and those reached."""
    if not len(sizes):
        return 1.0
    return float(max(sizes.min(), 1e-6 * min(np.median(sizes), np.abs(reached).max(initial=0))))


def _violation(values: Array, lower: Array, upper: Array, floor: Array) -> float:
    nearest = np.clip(values, lower, upper)
    return _worst(_ratio(np.abs(values - nearest), np.abs(nearest) + floor))


def _ratio(top: Array, bottom: Array | float) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(top / np.maximum(bottom, np.finfo(float).tiny))


def _worst(values: Array) -> float:
    """The largest value, with NaN counted as infinite."""
    largest = float(np.max(values, initial=0))
    return np.inf if np.isnan(largest) else largest
