"""HiGHS's simplex method as a solver, with its answers put to our own evidence."""

import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, binary_scale
from sketchd_algorithms.linear_programs.auxiliary import least_violation, steepest_ray
from sketchd_algorithms.linear_programs.evidence import Assessment, Judge, Shortfall
from sketchd_algorithms.linear_programs.program import Program, Solution
from sketchd_algorithms.linear_programs.refinement import solve_refined
from sketchd_algorithms.linear_programs.scaling import nonzero_sizes
from sketchd_algorithms.runtime.progress import Progress, silent

# HiGHS's tolerances are absolute, and near 1e-7, which rounding reaches beside numbers this large.
_HUGE = 1e8
# HiGHS is to solve the program as given: which numbers are infinite is already settled.
_OPTIONS = {
    "output_flag": False,
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
    "small_matrix_value": 1e-12,
}
# The least that HiGHS accepts, for when its own defaults leave an answer that does not pass.
_STRICT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# Typical costs within this factor of 1 are passed as they are.
_USUAL_COST = 1e3
_REPORT_SECONDS = 0.05


def solve_highs(
    program: Program, *, tolerance: float = 1e-8, progress: Progress = silent
) -> Solution:
    """An optimal vertex, or a certificate that there is none, checked against `program`.

    HiGHS's own verdict is never passed on unchecked. `history` has the gap at the end of each of
    its runs on the program. Raises ConvergenceError when no answer can be vouched for.
    """
    search = _Search(tolerance, progress, sum(program.A.shape))
    A = sp.csr_array(program.A, dtype=float, copy=True)
    A.sum_duplicates()
    program = replace(program, A=A)
    solution = solve_refined(program, search.solve, tolerance, huge=_HUGE)
    progress(1.0, solution.outcome)
    return replace(solution, iterations=search.iterations, history=np.array(search.gaps))


class _Search:
    """The runs of HiGHS for one program and its refinements."""

    def __init__(self, tolerance: float, progress: Progress, size: int) -> None:
        self.iterations, self.gaps = 0, list[float]()
        self._tolerance, self._progress, self._size = tolerance, progress, size
        self._next_report, self._interruption = 0.0, list[BaseException]()

    def solve(self, judge: Judge) -> Solution:
        highs, unit = self._loaded(judge.program)
        best: Assessment | None = None
        for options in ({}, _STRICT):
            optimal = self._run(highs, options)
            reached = judge.assess(*_answer(highs, unit))
            self.gaps.append(float(np.clip(reached.gap, 1e-300, 1e300)))
            if not optimal:
                break
            best = reached
            if best.relative_error <= self._tolerance:
                return best.optimum()
        if proof := _own_certificate(highs, judge, self._tolerance):
            return proof
        # HiGHS has no ray when its presolve decides, so auxiliary programs supply one.
        if nearest := self._optimum(least_violation(judge.program, judge.row_scale)):
            x = nearest[0][: len(judge.program.c)]
            if proof := self._auxiliary_certificate(judge, x, nearest[1]):
                return proof
            # Beside an offset, refinement can settle the matter from the nearest point.
            best = best or judge.assess(x, np.zeros(len(nearest[1])))
        if best is not None:
            raise best.shortfall(self._tolerance)
        raise Shortfall(
            f"HiGHS ended with the status {highs.modelStatusToString(highs.getModelStatus())!r}, "
            "and no proof of it passed the check. Rescale the program, or use method 'classical'."
        )

    def _auxiliary_certificate(self, judge: Judge, x: Array, duals: Array) -> Solution | None:
        """A proof that there is no optimum, given the answer to `least_violation`."""
        if (ray := judge.farkas_ray(duals)) is not None:
            return Solution("infeasible", ray=ray)
        if judge.relative_infeasibility(x) > self._tolerance:
            return None
        steepest = self._optimum(steepest_ray(judge.program, judge.column_scale))
        if steepest and (ray := judge.unbounded_ray(steepest[0])) is not None:
            return Solution("unbounded", x=x, ray=ray)
        return None

    def _optimum(self, p: Program) -> tuple[Array, Array] | None:
        highs, unit = self._loaded(p)
        return _answer(highs, unit) if self._run(highs, _STRICT) else None

    def _loaded(self, p: Program) -> tuple[Any, float]:
        """HiGHS with the program in it, and the unit in which it has the costs."""
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        A, (m, n), unit = sp.csr_array(p.A), p.A.shape, _cost_unit(p.c)
        sense = highspy.ObjSense.kMaximize if p.maximize else highspy.ObjSense.kMinimize
        layout = (n, m, A.nnz, int(highspy.MatrixFormat.kRowwise), int(sense), 0.0)
        vectors = (p.c / unit, p.lower, p.upper, p.row_lower, p.row_upper)
        continuous = np.zeros(n, np.int32)
        status = highs.passModel(*layout, *vectors, A.indptr, A.indices, A.data, continuous)
        if status == highspy.HighsStatus.kError:
            raise Shortfall(
                "HiGHS refuses the program, as it does any with an entry of 1e15 or more. "
                "Rescale it, or use method 'classical'."
            )
        highs.cbSimplexInterrupt.subscribe(self._report)
        return highs, unit

    def _run(self, highs: Any, options: dict[str, float]) -> bool:
        """Whether HiGHS holds its answer to be optimal."""
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.run()
        if self._interruption:
            raise self._interruption[0]
        self.iterations += max(0, highs.getInfo().simplex_iteration_count)
        return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _report(self, event: Any) -> None:
        """Called at every iteration. What `progress` raises must not unwind through C++."""
        if (now := time.monotonic()) < self._next_report:
            return
        self._next_report = now + _REPORT_SECONDS
        done = self.iterations + max(0, event.data_out.simplex_iteration_count)
        try:
            # The simplex method usually takes about as many steps as there are rows and columns.
            self._progress(done / (done + self._size), f"{done} simplex iterations")
        except BaseException as error:
            self._interruption.append(error)
            event.interrupt()


def _cost_unit(c: Array) -> float:
    """A power of two near the typical cost, or 1 if that suits HiGHS's absolute tolerances."""
    sizes = nonzero_sizes(c)
    typical = np.median(sizes) if len(sizes) else 1.0
    return 1.0 if 1 / _USUAL_COST < typical < _USUAL_COST else float(binary_scale(typical))


def _answer(highs: Any, cost_unit: float) -> tuple[Array, Array]:
    """The x and the duals at which HiGHS stopped, or zeros if it has none."""
    found = highs.getSolution()
    x = np.array(found.col_value) if found.value_valid else np.zeros(highs.getNumCol())
    duals = np.array(found.row_dual) if found.dual_valid else np.zeros(highs.getNumRow())
    return x, cost_unit * duals


def _own_certificate(highs: Any, judge: Judge, tolerance: float) -> Solution | None:
    """The ray at which the simplex method stopped, if there is one and it passes the check."""
    if highs.getDualRayExist()[1]:
        ray = judge.farkas_ray(np.array(highs.getDualRay()[2], float))
        return None if ray is None else Solution("infeasible", ray=ray)
    if highs.getPrimalRayExist()[1]:
        x, _ = _answer(highs, 1.0)
        ray = judge.unbounded_ray(np.array(highs.getPrimalRay()[2], float))
        if ray is not None and judge.relative_infeasibility(x) <= tolerance:
            return Solution("unbounded", x=x, ray=ray)
    return None
