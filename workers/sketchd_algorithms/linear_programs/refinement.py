"""Iterative refinement, which gets an answer from any solver beside offsets and huge numbers.

A solver is accurate relative to the largest numbers that it is given. So it first gets the program
without its distant bounds and huge costs. If its answer is right only beside some large number,
such as a timestamp, the origin moves to that answer and the solver finds the correction. The idea
is that of Gleixner, Steffy and Wolter, "Iterative refinement for linear programming" (2016).
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.evidence import (
    EPSILON,
    Assessment,
    Judge,
    Shortfall,
    crossed_bounds,
    infeasible_by_bounds,
)
from sketchd_algorithms.linear_programs.program import Program, Solution, pressed
from sketchd_algorithms.linear_programs.restating import (
    shifted,
    with_infinite_bounds,
    without_distant_bounds,
    without_huge_costs,
)
from sketchd_algorithms.linear_programs.scaling import nonzero_sizes
from sketchd_algorithms.runtime.errors import ConvergenceError

# Answers the judge's program, an optimum to within its `relative_error`, or raises Shortfall.
Solver: TypeAlias = Callable[[Judge], Solution]

# Each round gains about eight digits, and float64 has sixteen.
_ROUNDS = 5
# Smaller values are not worth subtracting. Left alone, they keep the program's zeros exact.
_LARGE = 1e3
# Bounds that keep a variable this far from zero show an offset before anything is solved.
_OFFSET = 1e6
# A dual below this share of the largest may be a solver's noise on a row that is not active.
_SURE_DUAL = 1e-5
# The error, in the variables' own units, from which rounding is worth a warning.
_NOTICEABLE = 1e-2


def solve_refined(program: Program, solver: Solver, tolerance: float, *, huge: float) -> Solution:
    """An outcome that holds for `program`, with bounds of 1e20 and above taken as infinite.

    `solver` copes unaided with bounds and costs up to `huge`. Raises ConvergenceError when no
    answer can be vouched for.
    """
    meant = with_infinite_bounds(program)
    if crossed_bounds(meant):
        return infeasible_by_bounds(meant)
    # A diverging run may overflow. It then ends, and nothing unchecked is ever returned.
    with np.errstate(all="ignore"):
        judge = Judge(meant)
        found = _Refinement(judge, solver, tolerance, huge).solve()
        notes = [*_rounding_notes(judge, found), *_infinity_notes(program, meant, found)]
    return replace(found, warnings=[*found.warnings, *notes])


class _Refinement:
    """The rounds for one program. Each solves it about an origin and a set of duals."""

    def __init__(self, judge: Judge, solver: Solver, tolerance: float, huge: float) -> None:
        self._judge, self._solver, self._tolerance, self._huge = judge, solver, tolerance, huge
        p = judge.program
        nearest = np.clip(0, p.lower, p.upper)
        self._origin = np.where(np.abs(nearest) >= _OFFSET, nearest, 0.0)
        self._duals = np.zeros(len(p.row_lower))
        self._best: Assessment | None = None
        self._failure = ConvergenceError("No answer passed its check. Rescale the program.")

    def solve(self) -> Solution:
        for _ in range(_ROUNDS):
            previous = self._best
            if proof := self._round(shifted(self._judge.program, self._origin, self._duals)):
                return proof
            if self._best is None or self._is_final(self._best, previous):
                break
            if not self._move_to(self._best, stuck=self._best is previous):
                break
        if self._best is None:
            raise self._failure
        if not self._best.meets(self._tolerance):
            raise self._best.shortfall(self._tolerance)
        return self._best.optimum()

    def _round(self, local: Program, *, widened: bool = False) -> Solution | None:
        """A proof that there is no optimum, or else None, with any better point kept."""
        for program in self._simplifications(local):
            try:
                found = self._solver(self._judge.of(program))
            except Shortfall as failure:
                self._failure = failure
                if failure.best is not None and self._consider(failure.best.x, failure.best.duals):
                    return None
                continue
            if found.outcome == "optimal":
                assert found.x is not None
                assert found.duals is not None
                if self._consider(found.x, found.duals):
                    return None
                continue
            assert found.ray is not None
            if found.outcome == "unbounded":
                if self._judge.is_unbounded_ray(found.ray):
                    return self._unbounded(found)
            elif self._proves_infeasible(found.ray):
                return found
            elif not widened and self._judge.of(local).is_farkas_ray(found.ray):
                # Only the rounding of the bounds is in conflict, so the rows are given that room.
                room = self._room()
                lower, upper = local.row_lower - room, local.row_upper + room
                return self._round(replace(local, row_lower=lower, row_upper=upper), widened=True)
        return None

    def _simplifications(self, local: Program) -> Iterator[Program]:
        rows, columns = self._judge.row_scale, self._judge.column_scale
        for restricted in without_huge_costs(local, columns, self._huge):
            yield from without_distant_bounds(restricted, rows, columns, self._huge)

    def _consider(self, step: Array, duals: Array) -> bool:
        """Keep the point if it is the best, and say whether it meets the tolerance."""
        p = self._judge.program
        x = np.clip(self._origin + step, p.lower, p.upper)
        found = self._judge.assess(x, self._duals + duals)
        meets = found.meets(self._tolerance)
        if meets or found.is_better(self._best, self._tolerance):
            self._best = found
        return meets

    def _is_final(self, best: Assessment, previous: Assessment | None) -> bool:
        """A blurred point gets one more round."""
        confirmed = previous is not None and previous.meets(self._tolerance)
        return best.meets(self._tolerance) and (confirmed or not _is_blurred(best.x - self._origin))

    def _move_to(self, best: Assessment, *, stuck: bool) -> bool:
        """Make the point the origin, and say whether the next round would differ from this.

        Duals are moved only to cancel huge costs, and not once that has left the rounds `stuck`.
        """
        judge = self._judge
        sizes, large = np.abs(best.duals / judge.row_scale), _LARGE * min(judge.cost_unit, 1)
        sure = sizes > max(_SURE_DUAL * sizes.max(initial=0), large)
        sure &= not stuck and np.abs(judge.program.c * judge.column_scale).max() > large
        origin = np.where(np.abs(best.x) > _LARGE, np.round(best.x), 0.0)
        duals = np.where(sure, best.duals, 0.0)
        moved = (origin != self._origin).any() or (duals != self._duals).any()
        self._origin, self._duals = origin, duals
        return bool(moved and np.isfinite(np.r_[origin, duals]).all())

    def _proves_infeasible(self, ray: Array) -> bool:
        """Whether the ray holds about the origin, by more than the bounds were rounded."""
        judge, p = self._judge, self._judge.program
        if judge.is_farkas_ray(ray):
            return True
        bounds = pressed(np.r_[-(p.A.T @ ray), ray], *p.all_bounds())
        rows = judge.magnitudes[np.flatnonzero(ray)]
        numbers = nonzero_sizes(np.r_[bounds, rows.data if sp.issparse(rows) else rows.ravel()])
        # Integers that float64 holds were never rounded.
        exact = ((numbers == np.round(numbers)) & (numbers < 2**53)).all()
        margin = 0.0 if exact else float(np.abs(ray) @ self._room())
        return judge.of(shifted(p, self._origin, 0 * ray)).is_farkas_ray(ray, margin)

    def _room(self) -> Array:
        """How far rounding may have moved each row's bounds, when the user added the offset."""
        return np.asarray(2 * EPSILON * (self._judge.magnitudes @ np.abs(self._origin)))

    def _unbounded(self, found: Solution) -> Solution:
        """A ray shows unboundedness only if some point is feasible."""
        assert found.x is not None
        p, x = self._judge.program, self._origin + found.x
        violation = self._judge.primal_infeasibility(x)
        if violation <= self._tolerance and not _is_blurred(found.x):
            return replace(found, x=x, infeasibility=violation)
        costless = self._judge.of(replace(p, c=np.zeros(len(p.c))))
        point = _Refinement(costless, self._solver, self._tolerance, self._huge).solve()
        if point.outcome == "infeasible":
            return point
        return replace(found, x=point.x, infeasibility=point.infeasibility)


def _is_blurred(step: Array) -> bool:
    """Whether a point is so far from the origin that rounding could hide a real violation."""
    return bool(EPSILON * np.abs(step).max(initial=0) > _NOTICEABLE / 10)


def _rounding_notes(judge: Judge, found: Solution) -> list[str]:
    if found.x is None:
        return []
    p, values = judge.program, judge.program.A @ found.x
    misses = np.abs(values - np.clip(values, p.row_lower, p.row_upper))
    terms = judge.magnitudes @ np.abs(found.x)
    rounded = (misses > _NOTICEABLE * judge.row_sums) & (misses < 10 * EPSILON * terms)
    if not rounded.any():
        return []
    row = int(np.argmax(misses * rounded))
    return [
        f"Row {row} (counting from 0) is missed by {misses[row]:.2g}, which float64 cannot resolve "
        f"beside terms of {terms[row]:.2g}. If that matters, subtract the variables' offset."
    ]


def _infinity_notes(given: Program, meant: Program, found: Solution) -> list[str]:
    """A warning if taking bounds as infinite may have changed the answer."""
    if meant is given or found.x is None:
        return []
    values = np.r_[found.x, given.A @ found.x]
    passed = np.clip(values, *given.all_bounds()) != np.clip(values, *meant.all_bounds())
    if found.outcome == "optimal" and not passed.any():
        return []
    return ["Bounds of 1e20 and above were taken as infinite. If they are real, use larger units."]
