"""The classical solver: presolve, an interior-point method, and a check of whatever it finds."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.linear_programs.auxiliary import least_violation, steepest_ray
from sketchd_algorithms.linear_programs.evidence import Assessment, Judge, Shortfall
from sketchd_algorithms.linear_programs.interior_point import Point, Variant, iterates
from sketchd_algorithms.linear_programs.presolve import Presolved
from sketchd_algorithms.linear_programs.program import Program, Solution
from sketchd_algorithms.linear_programs.refinement import solve_refined
from sketchd_algorithms.linear_programs.standard_form import StandardForm
from sketchd_algorithms.linear_programs.working_set import WorkingSet, stages
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.runtime.threads import single_threaded_blas

MAX_ITERATIONS = 300
# A run ends after this many iterations in which its gap does not shrink.
PATIENCE = 20
# Once its relative error is met, a run has this many iterations to meet the rest of the evidence.
_LAST_ITERATIONS = 4
# The method copes unaided with bounds and costs up to about this size, beside others near 1.
_HUGE = 1e7
# From this share of nonzeros, BLAS forms the normal equations faster than a sparse product.
_FULL_SHARE = 0.1
# With fewer nonzeros than this, a sparse method is quick however full the matrix is.
_FEW_ENTRIES = 50_000
# A step is no Farkas ray if a dual of the wrong sign exceeds this share of its largest entry.
_WRONG_SIGN = 1e-3
# Each later run suits what defeats the first: no optimum, a nearly singular basis, no interior.
RUNS = (
    Variant(),
    Variant(homogeneous=True),
    Variant(careful=True, regularisation=1e-16),
    Variant(homogeneous=True, careful=True, regularisation=1e-10),
)


def solve_classical(
    program: Program, *, tolerance: float = 1e-8, progress: Progress = silent
) -> Solution:
    """An optimum, or a certificate that there is none, checked against `program` as given.

    A program that is both infeasible and dual infeasible is reported as infeasible. Raises
    ConvergenceError when no answer can be vouched for.
    """
    program = replace(program, A=_best_storage(program.A))
    log = _Log(tolerance, progress)
    small = min(program.A.shape) < 1000 and sp.issparse(program.A)
    with single_threaded_blas() if small else nullcontext():
        solution = solve_refined(
            program, lambda judge: _Search(judge, tolerance, log).solve(), tolerance, huge=_HUGE
        )
    progress(1.0, solution.outcome)
    history = np.array(log.gaps[:: len(log.gaps) // 200 + 1])
    return replace(solution, iterations=len(log.gaps), history=history, counts={"runs": log.runs})


def is_large_and_full(A: Block) -> bool:
    """Whether dense arithmetic beats every sparse method on this constraint matrix."""
    return _filled(A) > max(_FEW_ENTRIES, _FULL_SHARE * A.shape[0] * A.shape[1])


def _filled(A: Block) -> int:
    return int(A.nnz if sp.issparse(A) else np.count_nonzero(A != 0))


def _best_storage(A: Block) -> Block:
    size = A.shape[0] * A.shape[1]
    if is_large_and_full(A) or (size > 2500 and _filled(A) > 0.3 * size):
        return densify(A).astype(float, copy=False)
    A = sp.csr_array(A, dtype=float, copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    return A


class _Log:
    """The gap at every iteration of every run, and the progress that it amounts to."""

    def __init__(self, tolerance: float, progress: Progress) -> None:
        self.gaps: list[float] = []
        self.runs = 0
        self._digits, self._progress, self._done = np.log(min(tolerance, 0.1)), progress, 0.0

    def record(self, gap: float) -> None:
        self.gaps.append(float(np.clip(np.nan_to_num(gap, nan=1e300), 1e-300, 1e300)))
        self._done = max(self._done, min(0.99, np.log(self.gaps[-1]) / self._digits))
        self._progress(float(self._done), f"duality gap {gap:.1e}")


class _Search:
    """Runs the method on one program, in one variant after another until something is proved."""

    def __init__(self, judge: Judge, tolerance: float, log: _Log, shortcuts: bool = True) -> None:
        self._program = program = judge.program
        self._judge, self._tolerance, self._log = judge, tolerance, log
        self._presolved = Presolved(program)
        untouched = self._presolved.program.A is program.A
        scales = (self._judge.row_scale, self._judge.column_scale) if untouched else None
        self._form = StandardForm(self._presolved.program, scales)
        self._best: Assessment | None = None
        self._stages = stages(self._presolved.program) if shortcuts else []

    def solve(self) -> Solution:
        for variant in RUNS:
            if solution := self._follow(self._run(variant)):
                return solution
        if solution := self._auxiliary_certificate():
            return solution
        if self._best is None:
            raise Shortfall("The program's numbers overflow. Rescale it.")
        raise self._best.shortfall(self._tolerance)

    def _run(self, variant: Variant) -> Iterator[tuple[Point, float]]:
        """Each iterate and its relative gap, until they stall or diverge."""
        self._log.runs += 1
        form, idle, record = self._form, 0, np.inf
        points = iterates(form, variant)
        for point in islice(points, MAX_ITERATIONS):
            products = point.s @ point.z + point.tau * point.kappa
            gap = products / point.tau / (point.tau + abs(form.c @ point.v))
            self._log.record(gap)
            yield point, gap
            idle, record = (0, products) if products < 0.8 * record else (idle + 1, record)
            if idle > PATIENCE or products > 1e20 * record > 0 or 0 < gap < 1e-30:
                return

    def _follow(self, run: Iterable[tuple[Point, float]]) -> Solution | None:
        form, previous, extra = self._form, None, 0
        for point, gap in run:
            if solution := self._shortcut(point, gap):
                return solution
            if gap < 1e3 * self._tolerance or not form.c.any():
                # One step beyond the tolerance is cheap, and usually gains several digits.
                met = self._best is not None and self._best.meets(self._tolerance)
                extra += self._optimum() is not None
                if self._consider(point) or met or extra > _LAST_ITERATIONS:
                    return self._optimum()
            if previous is not None and (proof := self._certificate(point, previous)):
                return proof
            previous = point
        if previous is not None:
            self._consider(previous)
        return self._optimum()

    def _shortcut(self, point: Point, gap: float) -> Solution | None:
        """The optimum of a working set, if one is due at this gap and it suits the whole."""
        if not self._stages or not gap < self._stages[0][0]:
            return None
        working = WorkingSet(self._presolved.program, self._form, point, self._stages.pop(0)[1])
        with suppress(Shortfall):
            search = _Search(Judge(working.program), self._tolerance, self._log, shortcuts=False)
            small = search._follow(search._run(Variant()))
            if small and small.x is not None and small.duals is not None:
                x, duals = working.restored(small.x, small.duals)
                found = self._judge.assess(*self._postsolved(x, self._program.sense * duals))
                return found.optimum() if found.meets(self._tolerance) else None
        return None

    def _restored(self, point: Point) -> tuple[Array, Array]:
        """The point's x and duals, in the terms of the original program."""
        form = self._form
        x = point.v[: form.n] / point.tau * form.x_scale
        return self._postsolved(x, point.y / point.tau * form.y_scale * form.c.any())

    def _postsolved(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The same for the presolved program's x, and its duals as a minimisation."""
        p, presolved = self._program, self._presolved
        return presolved.point(x), p.sense * presolved.multipliers(y, p.sense * p.c)

    def _consider(self, point: Point) -> bool:
        """Keep the point if it is the best, and say whether it is well within the tolerance."""
        found = self._judge.assess(*self._restored(point))
        if found.is_better(self._best, self._tolerance):
            self._best = found
        return found.meets(self._tolerance) and found.relative_error <= self._tolerance / 100

    def _optimum(self) -> Solution | None:
        if self._best is None or self._best.relative_error > self._tolerance:
            return None
        return self._best.optimum()

    def _certificate(self, point: Point, previous: Point) -> Solution | None:
        """Iterates that diverge do so along a ray, which their last step may show more cleanly."""
        form = self._form
        for ray in (point, point.moved(previous, -1.0)):
            gain = form.b @ ray.y + form.h @ ray.z
            if (
                gain > 0
                and -(ray.z * form.one_sided).min(initial=0) <= _WRONG_SIGN * _largest(ray.y, ray.z)
                and _negligible(form.Mt(ray.y) + form.Gt(ray.z), gain, ray.y)
            ):
                y = self._presolved.multipliers(ray.y * form.y_scale, 0 * self._program.c)
                if (proof := self._judge.farkas_ray(y)) is not None:
                    return Solution("infeasible", ray=proof)
            gain = -form.c @ ray.v
            if gain > 0 and _negligible(form.G(ray.v).clip(max=0), gain, ray.v):
                direction = self._presolved.direction(ray.v[: form.n] * form.x_scale)
                if _negligible(form.M(ray.v), gain, ray.v) and (
                    (proof := self._judge.unbounded_ray(direction)) is not None
                ):
                    return self._unbounded(proof)
        return None

    def _auxiliary_certificate(self) -> Solution | None:
        """Seek a ray as the optimum of another program, where divergence showed none cleanly."""
        judge = self._judge
        for _, duals in self._candidates(least_violation(self._program, judge.row_scale)):
            if (proof := judge.farkas_ray(duals)) is not None:
                return Solution("infeasible", ray=proof)
        if self._program.c.any():
            for x, _ in self._candidates(steepest_ray(self._program, judge.column_scale)):
                if (proof := judge.unbounded_ray(x)) is not None:
                    return self._unbounded(proof)
        return None

    def _candidates(self, program: Program) -> Iterator[tuple[Array, Array]]:
        search = _Search(Judge(program), self._tolerance, self._log)
        return (search._restored(p) for p, _ in search._run(Variant()))

    def _unbounded(self, ray: Array) -> Solution:
        """A ray shows unboundedness only if some point is feasible."""
        costless = replace(self._program, c=np.zeros(len(ray)))
        found = _Search(self._judge.of(costless), self._tolerance, self._log).solve()
        if found.outcome == "infeasible":
            return found
        return Solution("unbounded", x=found.x, ray=ray, infeasibility=found.infeasibility)


def _largest(*vectors: Array) -> float:
    return max(float(np.abs(vector).max(initial=0)) for vector in vectors)


def _negligible(residual: Array, gain: float, ray: Array) -> bool:
    """A cheap screen, so that only promising rays are put to the full check."""
    size = _largest(ray)
    return bool(_largest(residual) <= max(1e-6 * min(gain, size), 1e-10 * size))
