"""HiGHS's simplex method as a solver, with its answers put to our own evidence."""

import time
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.auxiliary import least_violation, steepest_ray
from sketchd_algorithms.linear_programs.evidence import Assessment, Judge, Shortfall
from sketchd_algorithms.linear_programs.program import Program, Solution
from sketchd_algorithms.linear_programs.refinement import solve_refined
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
_REPORT_SECONDS = 0.05


def solve_highs(
    program: Program, *, tolerance: float = 1e-8, progress: Progress = silent
) -> Solution:
    """An optimal vertex, or a certificate that there is none, checked against `program`.

    HiGHS's own verdict is never passed on unchecked. A simplex method has no duality gap until it
    ends, so `history` has one entry for each optimum that it proposed. Raises ConvergenceError
    when no answer can be vouched for.
    """
    search = _Search(tolerance, progress, sum(program.A.shape))
    program = replace(program, A=sp.csr_array(program.A, dtype=float))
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
        highs = self._loaded(judge.program)
        best: Assessment | None = None
        for options in ({}, _STRICT):
            if (answer := self._run(highs, options)) is None:
                break
            best = judge.assess(*answer)
            self.gaps.append(min(best.gap, 1e300))
            if best.relative_error <= self._tolerance:
                return best.optimum()
        if proof := self._certificate(judge):
            return proof
        if best is not None:
            raise best.shortfall(self._tolerance)
        raise Shortfall(
            f"HiGHS ended with the status {highs.modelStatusToString(highs.getModelStatus())!r}, "
            "and no proof of it passed the check. Rescale the program, or use method 'classical'."
        )

    def _certificate(self, judge: Judge) -> Solution | None:
        """Rays come from auxiliary programs, since HiGHS has none when its presolve decides."""
        p = judge.program
        if not (nearest := self._run(self._loaded(least_violation(p, judge.row_scale)), _STRICT)):
            return None
        if (ray := judge.farkas_ray(nearest[1])) is not None:
            return Solution("infeasible", ray=ray)
        x = nearest[0][: len(p.c)]
        if judge.relative_infeasibility(x) > self._tolerance:
            return None
        steepest = self._run(self._loaded(steepest_ray(p, judge.column_scale)), _STRICT)
        if steepest and (ray := judge.unbounded_ray(steepest[0])) is not None:
            return Solution("unbounded", x=x, ray=ray)
        return None

    def _loaded(self, p: Program) -> Any:
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        A, (m, n) = sp.csc_array(p.A), p.A.shape
        sense = highspy.ObjSense.kMaximize if p.maximize else highspy.ObjSense.kMinimize
        layout = (n, m, A.nnz, int(highspy.MatrixFormat.kColwise), int(sense), 0.0)
        vectors = (p.c, p.lower, p.upper, p.row_lower, p.row_upper)
        continuous = np.zeros(n, np.int32)
        status = highs.passModel(*layout, *vectors, A.indptr, A.indices, A.data, continuous)
        if status == highspy.HighsStatus.kError:
            raise Shortfall(
                "HiGHS refuses the program, as it does any with an entry of 1e15 or more. "
                "Rescale it, or use method 'classical'."
            )
        highs.cbSimplexInterrupt.subscribe(self._report)
        return highs

    def _run(self, highs: Any, options: dict[str, float]) -> tuple[Array, Array] | None:
        """The x and the duals, if HiGHS holds them to be optimal."""
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.run()
        if self._interruption:
            raise self._interruption[0]
        self.iterations += max(0, highs.getInfo().simplex_iteration_count)
        found = highs.getSolution()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(found.col_value, float), np.array(found.row_dual, float)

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
