"""From a general program to a checked outcome, by following sketched central paths."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.evidence import (
    Assessment,
    Judge,
    crossed_bounds,
    infeasible_by_bounds,
)
from sketchd_algorithms.linear_programs.program import Program, Solution
from sketchd_algorithms.linear_programs.sketched.augmented_program import AugmentedProgram
from sketchd_algorithms.linear_programs.sketched.central_path import CentralPath, default_size
from sketchd_algorithms.linear_programs.sketched.equality_form import (
    EqualityForm,
    require_small,
    with_isolated_parts_fixed,
    without_distant_bounds,
)
from sketchd_algorithms.linear_programs.sketched.maintenance import Counts
from sketchd_algorithms.runtime.errors import ConvergenceError, InputError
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
    require_small(program)
    search = _Search(program, kind, size, tolerance, rng, progress)
    with single_threaded_blas():
        solution = search.run()
    progress(1.0, solution.outcome)
    counts = {**asdict(search.counts), "sketch_size": search.sketch_size}
    history = np.array(search.history[-200:])
    return replace(solution, iterations=search.counts.steps, counts=counts, history=history)


class _Search:
    """The paths followed for one program, and the best that they have found."""

    def __init__(
        self,
        program: Program,
        kind: str,
        size: int | None,
        tolerance: float,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self.judge = Judge(program)
        self.kind, self.size, self.tolerance = kind, size, tolerance
        self.rng, self.progress = rng, progress
        self.counts, self.sketch_size = Counts(), 0
        self.history: list[float] = []
        self.best: Assessment | None = None
        self.fraction = 0.0

    def run(self) -> Solution:
        program, scales = self.judge.program, (self.judge.row_scale, self.judge.column_scale)
        if crossed_bounds(program):
            return infeasible_by_bounds(program)
        program = with_isolated_parts_fixed(program)
        # Distant bounds would drown the rest, so they are first left out. The judge still has them.
        relaxed = without_distant_bounds(program, *scales)
        if relaxed and (found := self._solve(EqualityForm(relaxed, *scales), attempts=2)):
            return found
        if found := self._solve(EqualityForm(program, *scales), attempts=_ATTEMPTS):
            return found
        if self.best is not None and math.isfinite(self.best.error):
            raise self.best.shortfall(self.tolerance, self.counts.steps)
        raise ConvergenceError(
            f"After {self.counts.steps} steps there is neither a candidate optimum nor a proof "
            "that none exists. Rescale the program, or use method 'classical'."
        )

    def _solve(self, form: EqualityForm, *, attempts: int) -> Solution | None:
        if (ray := self.judge.farkas_ray(form.conflict())) is not None:
            return Solution("infeasible", ray=ray)
        radius, delta = _FIRST_RADIUS, _FIRST_DELTA
        for attempt in range(attempts):
            augmented = AugmentedProgram(form.A, form.b, form.c, radius=radius, delta=delta)
            for path in self._follow(augmented, "following the central path"):
                if found := self._optimum(form, augmented, path):
                    return found
                slack, artificial = path.x[-2], path.s[-1]
                if min(slack, artificial) < _TIGHT:
                    break
            if attempt == 0 and (found := self._no_optimum(form)):
                return found
            if min(slack, artificial) < _TIGHT:
                radius *= 1e3 if slack < 1e-3 else 1
                delta /= 1e3 if artificial < 1e-3 else 1
            else:
                # The radius was large enough, and its size cost too many digits.
                radius, delta = radius / 30, min(0.1, delta * 30)
        return None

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
            point = form.point(x)
            evidence = self.judge.assess(point, form.duals(y))
            if self.best is None or evidence.error < self.best.error:
                self.best = evidence
            if evidence.meets(self.tolerance):
                self.history.append(evidence.gap)
                return evidence.optimum(point)
        return None

    def _no_optimum(self, form: EqualityForm) -> Solution | None:
        """Prove the program infeasible or unbounded, if it is."""
        for radius in (_FIRST_RADIUS, 1e5, 1e8):
            for x, y in self._auxiliary(form.A, form.b, 0 * form.c, radius, "testing feasibility"):
                if (ray := self.judge.farkas_ray(form.multipliers(y))) is not None:
                    return Solution("infeasible", ray=ray)
                if self.judge.primal_infeasibility(point := form.point(x)) <= self.tolerance:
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
