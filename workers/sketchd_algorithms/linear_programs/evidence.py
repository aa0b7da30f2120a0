"""Judgement of a candidate answer against the original program, whatever produced it.

Each violation is measured against its own bound or cost. Where that is zero, the yardstick is the
smallest bound or cost of the equilibrated program, so that large numbers elsewhere hide nothing.

An offset, such as a timestamp, makes a bound itself large, and a big-M cost does that to the
objective. So whatever rounding cannot explain is also measured against a yardstick that neither can
stretch: a thousand of the variables' own units. The larger of the two measures counts.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.program import Program, Solution, pressed
from sketchd_algorithms.linear_programs.scaling import equilibrate, nonzero_sizes
from sketchd_algorithms.runtime.errors import ConvergenceError

# The share of a sum's terms that counts towards its yardstick: enough to excuse rounding, and too
# little for a huge x to excuse a real violation.
CANCELLATION = 1e-3
# The relative change in the entries of A under which a ray must be exact.
RAY_TOLERANCE = 1e-9
EPSILON = float(np.finfo(float).eps)
# The share of a sum's terms that is lost by rounding them, and adding them up.
_ROUNDING = 4 * EPSILON
# The longest yardstick, in units of the variables or of the costs.
_LONGEST = 1e3
# The most units over which the noise in a reduced cost is charged to the gap.
_FARTHEST = 1e6


@dataclass(frozen=True)
class Assessment:
    """`duals` are the candidate's, less any that press on a bound that does not exist.

    `relative_error` is the error beside the program's own numbers, however large they are. A
    solver can be asked for that much, and refinement supplies the rest.
    """

    x: Array
    objective: float
    gap: float
    primal_infeasibility: float
    dual_infeasibility: float
    duals: Array
    reduced_costs: Array
    relative_error: float

    @property
    def infeasibility(self) -> float:
        return max(self.primal_infeasibility, self.dual_infeasibility)

    @property
    def error(self) -> float:
        return max(self.gap, self.infeasibility)

    def meets(self, tolerance: float) -> bool:
        return self.error <= tolerance

    def is_better(self, other: "Assessment | None", tolerance: float) -> bool:
        """Leading digits come first, since refinement can start from a point that has those."""
        if other is None:
            return True
        mine, theirs = ((max(a.relative_error, tolerance), a.error) for a in (self, other))
        return mine < theirs

    def optimum(self) -> Solution:
        """The answer, once the assessed x `meets` the tolerance."""
        return Solution(
            "optimal",
            self.objective,
            self.x,
            self.duals,
            self.reduced_costs,
            gap=self.gap,
            infeasibility=self.infeasibility,
        )

    def shortfall(self, tolerance: float) -> "Shortfall":
        """The error to raise when this is the best that a method reached."""
        return Shortfall(
            f"The best point has objective {self.objective:.9g}, gap {self.gap:.1e} and "
            f"infeasibility {self.infeasibility:.1e}, short of the tolerance {tolerance:g}. "
            "Raise the tolerance, or rescale the program.",
            self,
        )


class Shortfall(ConvergenceError):
    """A solver proved nothing. `best` is the nearest that it came to an optimum."""

    def __init__(self, message: str, best: Assessment | None = None) -> None:
        super().__init__(message)
        self.best = best


class Judge:
    """Holds what the checks of one program share, for a solver that checks many candidates."""

    def __init__(self, program: Program) -> None:
        self.magnitudes = abs(program.A)
        self.row_scale, self.column_scale = equilibrate(self.magnitudes)
        self.row_sums = self.magnitudes @ np.ones(len(program.c))
        self._take(program)

    def of(self, program: Program) -> "Judge":
        """The judge of a program that has the same matrix."""
        if program is self.program:
            return self
        other = copy(self)
        other._take(program)
        return other

    def _take(self, program: Program) -> None:
        self.program, rows, columns = program, self.row_scale, self.column_scale
        row_bounds = np.r_[program.row_lower * rows, program.row_upper * rows]
        bounds = np.r_[program.lower / columns, program.upper / columns]
        self._bounds = nonzero_sizes(np.r_[row_bounds, bounds])
        self._costs = nonzero_sizes(program.c * columns)
        self.cost_unit = _unit(self._costs, self._costs)

    def primal_infeasibility(self, x: Array) -> float:
        """The largest violation of a row or a bound, by either measure."""
        return max(self._violations(x, self.program.A @ x, self.magnitudes @ np.abs(x)))

    def relative_infeasibility(self, x: Array) -> float:
        """The largest violation beside the program's own numbers."""
        return self._violations(x, self.program.A @ x, self.magnitudes @ np.abs(x))[0]

    def _violations(self, x: Array, values: Array, terms: Array) -> tuple[float, float]:
        """The relative measure, and the one in the variables' units."""
        p, (least, unit) = self.program, self._bound_units(x)
        row_floor = np.clip(self.row_sums, least / self.row_scale, unit / self.row_scale)
        rows = _violation(values, p.row_lower, p.row_upper, row_floor + CANCELLATION * terms)
        floor = np.clip(1.0, least * self.column_scale, unit * self.column_scale)
        noise, row_noise = self._noise(x, terms)
        misses = _beyond(values - np.clip(values, p.row_lower, p.row_upper), row_noise)
        outside = _beyond(x - np.clip(x, p.lower, p.upper), noise)
        # An empty row has no variables to lend it their units.
        in_units = max(_worst(_ratio(misses, self.row_sums)[self.row_sums > 0]), _worst(outside))
        return max(rows, _violation(x, p.lower, p.upper, floor)), in_units / _LONGEST

    def _noise(self, x: Array, terms: Array) -> tuple[Array, Array]:
        """What rounding does to each variable and row. If all bounds are huge, zero blurs too."""
        reached = np.abs(x / self.column_scale).max(initial=0)
        least = self._bounds.min(initial=reached)
        return (
            _ROUNDING * (np.abs(x) + least * self.column_scale),
            _ROUNDING * (terms + least / self.row_scale),
        )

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
        values, terms = p.A @ x, self.magnitudes @ np.abs(x)
        cost_unit, cost_terms = self.cost_unit, self.magnitudes.T @ np.abs(y)
        yardstick = np.abs(p.c) + CANCELLATION * cost_terms + cost_unit / self.column_scale
        as_violation = _ratio(np.abs(z), yardstick)

        value = float(p.c @ x)
        size = min(abs(value), abs(value + p.offset)) + CANCELLATION * float(abs(p.c) @ abs(x))
        least, unit = self._bound_units(x)
        size += float(np.clip(1.0, cost_unit * least, cost_unit * unit))
        bounds = pressed(z, p.lower, p.upper)
        present = np.isfinite(bounds)
        noise, row_noise = self._noise(x, terms)
        distance = _beyond(x - np.where(present, bounds, 0), noise)
        as_gap = _ratio(np.abs(z) * distance, size)
        # Rounding noise in a reduced cost must not be multiplied by a distant bound, or an offset.
        violated = ~present | (as_violation < np.minimum(as_gap, 1e-11))
        reach = np.minimum(np.abs(x), _FARTHEST * self.column_scale)
        as_gap = np.where(violated, np.minimum(as_gap, _ratio(np.abs(z) * reach, size)), as_gap)
        slack = _beyond(values - pressed(y, p.row_lower, p.row_upper), row_noise)
        gap = _worst(as_gap.sum() + _ratio(np.abs(y) @ slack, size))
        dual, primal = _worst(as_violation[violated]), self._violations(x, values, terms)

        # The same again in fixed units, for what rounding cannot explain.
        least_cost = self._costs.min() if len(self._costs) else 0.0
        cost_noise = _ROUNDING * (np.abs(p.c) + cost_terms + least_cost / self.column_scale)
        longest, sure = _LONGEST * min(cost_unit, 1.0), _beyond(z, cost_noise)
        wrong = sure * self.column_scale / longest
        # A huge multiplier asks no more than that its bound be met to within the tolerance.
        lost = np.minimum(sure / longest, 1 / self.column_scale) * distance
        row_lost = np.minimum(np.abs(y) / longest, self.row_scale) * slack
        excused = ~present | (wrong < np.minimum(lost, 1e-11))
        return Assessment(
            x=x,
            objective=value + p.offset,
            gap=max(gap, _worst(lost[~excused]), _worst(row_lost)),
            primal_infeasibility=max(primal),
            dual_infeasibility=max(dual, _worst(wrong[excused])),
            duals=p.sense * y + 0.0,
            reduced_costs=p.sense * z + 0.0,
            relative_error=max(gap, dual, primal[0]),
        )

    def is_farkas_ray(self, y: Array, margin: float = 0.0) -> bool:
        """Whether y proves, by more than `margin`, that no point is feasible. See `Solution`."""
        p = self.program
        if crossed_bounds(p):
            return True
        row_bounds = pressed(y, p.row_lower, p.row_upper)
        if not np.isfinite(np.r_[y, row_bounds]).all():
            return False
        z = -(p.A.T @ y)
        relative = _ratio(np.abs(z), self.magnitudes.T @ np.abs(y))
        bounds = pressed(z, p.lower, p.upper)
        dropped = ~np.isfinite(bounds) | (relative < 1e-14)
        gains = np.r_[y * row_bounds, z * np.where(dropped, 0, bounds)]
        return _decisive(gains, _worst(relative[dropped])) and bool(gains.sum() > margin)

    def is_unbounded_ray(self, direction: Array) -> bool:
        """Whether the objective improves along a direction that no bound or row ever stops."""
        p = self.program
        stops = pressed(-direction, p.lower, p.upper)[direction != 0]
        if np.isfinite(stops).any() or not np.isfinite(direction).all():
            return False
        change = p.A @ direction
        stopped = np.isfinite(pressed(-change, p.row_lower, p.row_upper))
        relative = _ratio(np.abs(change), self.magnitudes @ np.abs(direction))
        return _decisive(-p.sense * p.c * direction, _worst(relative[stopped]))

    def farkas_ray(self, y: Array) -> Array | None:
        """A proof of infeasibility, if clearing the noise from an approximate one gives it."""
        y = _supported(y, self.program.row_lower, self.program.row_upper)
        return next(filter(self.is_farkas_ray, _denoised(y, self.row_scale)), None)

    def unbounded_ray(self, direction: Array) -> Array | None:
        """The same for a direction of unbounded improvement."""
        stopped = np.isfinite(pressed(-direction, self.program.lower, self.program.upper))
        candidates = _denoised(np.where(stopped, 0, direction), self.column_scale)
        return next(filter(self.is_unbounded_ray, candidates), None)


def crossed_bounds(program: Program) -> bool:
    """Whether some variable or row has no value between its own two bounds."""
    lower, upper = program.all_bounds()
    return bool(((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any())


def infeasible_by_bounds(program: Program) -> Solution:
    """The answer to a program with `crossed_bounds`."""
    reason = "A lower bound exceeds its own upper bound, so no ray is needed as a proof."
    return Solution("infeasible", ray=np.zeros(len(program.row_lower)), warnings=[reason])


def _supported(multipliers: Array, lower: Array, upper: Array) -> Array:
    return np.where(np.isfinite(pressed(multipliers, lower, upper)), multipliers, 0.0)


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


def _beyond(values: Array, noise: Array) -> Array:
    return np.asarray(np.maximum(np.abs(values) - noise, 0))


def _ratio(top: Array, bottom: Array | float) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(top / np.maximum(bottom, np.finfo(float).tiny))


def _worst(values: Array) -> float:
    """The largest value, with NaN counted as infinite."""
    largest = float(np.max(values, initial=0))
    return np.inf if np.isnan(largest) else largest
