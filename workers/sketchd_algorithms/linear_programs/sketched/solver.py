"""From a general program to a checked outcome, by following sketched central paths."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.evidence import Assessment, Judge, Shortfall
from sketchd_algorithms.linear_programs.program import Program, Solution
from sketchd_algorithms.linear_programs.refinement import solve_refined
from sketchd_algorithms.linear_programs.restating import with_infinite_bounds
from sketchd_algorithms.linear_programs.sketched.augmented_program import AugmentedProgram
from sketchd_algorithms.linear_programs.sketched.central_path import CentralPath, default_size
from sketchd_algorithms.linear_programs.sketched.equality_form import (
    EqualityForm,
    require_small,
    with_isolated_parts_fixed,
)
from sketchd_algorithms.linear_programs.sketched.maintenance import Counts
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.runtime.threads import single_threaded_blas
from sketchd_algorithms.sketches.kinds import require_kind

_FIRST_RADIUS, _FIRST_DELTA = 1e2, 1e-4
_ATTEMPTS = 5
# Below this t, rounding moves the path more than the steps do.
_LAST_T = 1e-26
# The bounding row is tight when its slack falls to this, and the artificial variable is there to
# stay when its dual slack does. Both start at 1.
_TIGHT = 1e-7
# Beside a point of this size, a path has too few digits left for differences of one unit.
_FAR = 1e9


def solve_sketched(
    program: Program,
    *,
    kind: str = "gaussian",
    size: int | None = None,
    tolerance: float = 1e-8,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Solution:
    """Solve by Song and Yu's Algorithm 6, with sketches of `kind` that have `size` rows.

    With n variables in standard form, `size` is 4√n by default and at most n. The method takes
    O(√n·log(1/tolerance)) steps in O(n²) memory. An optimum meets `tolerance` on the program as
    given, and any other outcome comes with a checked ray; failing that, raises ConvergenceError.
    """
    require_kind(kind)
    if size is not None and size < 1:
        raise InputError(f"A sketch cannot have size {size}. Give 1 or more, or leave it out.")
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance must lie between 0 and 1, not {tolerance}.")
    require_small(with_infinite_bounds(program))
    search = _Search(kind, size, tolerance, rng, progress)
    with single_threaded_blas():
        solution = solve_refined(program, search.run, tolerance, huge=0.0)
    progress(1.0, solution.outcome)
    counts = {**asdict(search.counts), "sketch_size": search.sketch_size}
    history = np.array(search.history[-200:])
    return replace(solution, iterations=search.counts.steps, counts=counts, history=history)


class _Search:
    """The paths followed for one program and its refinements, and the best of the latest."""

    judge: Judge

    def __init__(
        self,
        kind: str,
        size: int | None,
        tolerance: float,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self.kind, self.size, self.tolerance = kind, size, tolerance
        self.rng, self.progress = rng, progress
        self.counts, self.sketch_size = Counts(), 0
        self.history: list[float] = []
        self.best: Assessment | None = None
        self.fraction, self.runs = 0.0, 0

    def run(self, judge: Judge) -> Solution:
        self.judge, self.best, self.runs = judge, None, self.runs + 1
        program = with_isolated_parts_fixed(judge.program)
        if found := self._solve(EqualityForm(program, judge.row_scale, judge.column_scale)):
            return found
        if self.best is not None and math.isfinite(self.best.error):
            raise self.best.shortfall(self.tolerance)
        raise Shortfall(
            f"After {self.counts.steps} steps there is neither a candidate optimum nor a proof "
            "that none exists. Rescale the program, or use method 'classical'."
        )

    def _solve(self, form: EqualityForm) -> Solution | None:
        if (ray := self.judge.farkas_ray(form.conflict())) is not None:
            return Solution("infeasible", ray=ray)
        radius, delta = _FIRST_RADIUS, _FIRST_DELTA
        for attempt in range(_ATTEMPTS):
            augmented = AugmentedProgram(form.A, form.b, form.c, radius=radius, delta=delta)
            for path in self._follow(augmented, "following the central path"):
                if found := self._optimum(form, augmented, path):
                    return found
                slack, artificial = path.x[-2], path.s[-1]
                if min(slack, artificial) < _TIGHT:
                    break
            if attempt == 0 and (found := self._no_optimum(form)):
                return found
            if self._refinement_would_help():
                return None
            if min(slack, artificial) < _TIGHT:
                radius *= 1e3 if slack < 1e-3 else 1
                delta /= 1e3 if artificial < 1e-3 else 1
            else:
                # The radius was large enough, and its size cost too many digits.
                radius, delta = radius / 30, min(0.1, delta * 30)
        return None

    def _refinement_would_help(self) -> bool:
        """Whether the first program's best point is so far out that a new origin beats a radius."""
        return self.runs == 1 and self.best is not None and bool(abs(self.best.x).max() > _FAR)

    def _follow(self, augmented: AugmentedProgram, stage: str) -> Iterator[CentralPath]:
        """Yield the path each time that t has fallen tenfold."""
        n = len(augmented.x)
        self.sketch_size = size = min(n, self.size or default_size(n))
        A, x, s = augmented.A, augmented.x, augmented.s
        path = CentralPath(A, x, s, kind=self.kind, size=size, rng=self.rng, counts=self.counts)
        # Another path may follow, so this one fills only most of what is left.
        start, decades = self.fraction, max(1, math.log10(augmented.gap(x, s) / self.tolerance))
        while path.t > _LAST_T:
            goal = path.t / 10
            while path.t > goal:
                path.step()
                self.fraction = start + 0.9 * (1 - start) * min(1, -math.log10(path.t) / decades)
                self.progress(self.fraction, stage)
            yield path

    def _optimum(
        self, form: EqualityForm, augmented: AugmentedProgram, path: CentralPath
    ) -> Solution | None:
        gap = augmented.gap(path.x, path.s)
        self.history.append(gap / (1 + gap))
        if gap > math.sqrt(self.tolerance):
            return None
        for x, y in augmented.candidates(path.x, path.s):
            if self._consider(form.point(x), form.duals(y)).meets(self.tolerance):
                break
        if self.best is None or self.best.relative_error > self.tolerance:
            return None
        self.history.append(self.best.gap)
        return self.best.optimum()

    def _consider(self, x: Array, duals: Array) -> Assessment:
        evidence = self.judge.assess(x, duals)
        if evidence.is_better(self.best, self.tolerance):
            self.best = evidence
        return evidence

    def _no_optimum(self, form: EqualityForm) -> Solution | None:
        """Prove the program infeasible or unbounded, if it is."""
        for radius in (_FIRST_RADIUS, 1e5, 1e8):
            for x, y in self._auxiliary(form.A, form.b, 0 * form.c, radius, "testing feasibility"):
                if (ray := self.judge.farkas_ray(form.multipliers(y))) is not None:
                    return Solution("infeasible", ray=ray)
                if self.judge.relative_infeasibility(point := form.point(x)) <= self.tolerance:
                    # Should all else fail, refinement can start from here.
                    self._consider(point, form.duals(0 * y))
                    return self._unbounded(form, point)
        return None

    def _unbounded(self, form: EqualityForm, point: Array) -> Solution | None:
        for x, _ in self._auxiliary(form.A, 0 * form.b, form.c, 1.0, "looking for a ray"):
            if (ray := self.judge.unbounded_ray(form.direction(x))) is not None:
                violation = self.judge.primal_infeasibility(point)
                return Solution("unbounded", x=point, ray=ray, infeasibility=violation)
        return None

    def _auxiliary(
        self, A: Array, b: Array, c: Array, radius: float, stage: str
    ) -> Iterator[tuple[Array, Array]]:
        augmented = AugmentedProgram(A, b, c, radius=radius, delta=1e-6 if c.any() else 1.0)
        for path in self._follow(augmented, stage):
            if augmented.gap(path.x, path.s) < 0.1:
                yield from augmented.candidates(path.x, path.s)
