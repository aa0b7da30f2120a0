"""`linear_program`"""

from contextlib import suppress

import scipy.sparse as sp

from sketchd_algorithms.linear_programs.classical import is_large_and_full, solve_classical
from sketchd_algorithms.linear_programs.highs import solve_highs
from sketchd_algorithms.linear_programs.program import Program, Solution
from sketchd_algorithms.linear_programs.sketched import solve_sketched
from sketchd_algorithms.runtime.errors import ConvergenceError
from sketchd_algorithms.runtime.progress import rising
from sketchd_core.operations.linear_program import LinearProgramParams, LinearProgramResult
from sketchd_core.records import ProgramRecord
from sketchd_core.storage.part_rows import load_part
from sketchd_worker.child.job_context import Answer, JobContext


def run_linear_program(job: JobContext, params: LinearProgramParams) -> Answer:
    record = job.input
    assert isinstance(record, ProgramRecord)
    vectors = {name: job.blobs.load(ref) for name, ref in record.vectors.items()}
    names = {name: vectors.pop(name, None) for name in ("names", "row_names")}
    A = load_part(job.blobs, record.matrix)
    program = Program(A, **vectors, offset=record.offset, maximize=record.maximize)
    chosen: dict[str, object]
    if params.method == "sketched":
        kind = params.kind or "gaussian"
        found = solve_sketched(
            program,
            kind=kind,
            size=params.size,
            tolerance=params.tolerance,
            rng=job.rng,
            progress=job.progress,
        )
        chosen = {"method": "sketched", "kind": kind, "size": found.counts.get("sketch_size")}
    else:
        method, found = _solve(job, program, params)
        chosen = {"method": method}
    result = LinearProgramResult.model_validate({**vars(found), **found.counts, **chosen})
    arrays = {
        name: getattr(found, name) for name in ("x", "duals", "reduced_costs", "ray", "history")
    }
    return Answer(result, arrays | names, chosen)


def _solve(job: JobContext, program: Program, params: LinearProgramParams) -> tuple[str, Solution]:
    """The method that gave the answer, and the answer. Only `auto` tries a second one."""
    A, tolerance, progress = program.A, params.tolerance, rising(job.progress)
    if params.method == "highs":
        return "highs", solve_highs(program, tolerance=tolerance, progress=progress)
    if params.method == "auto" and sp.issparse(A) and not is_large_and_full(A):
        with suppress(ConvergenceError):
            return "highs", solve_highs(program, tolerance=tolerance, progress=progress)
    return "classical", solve_classical(program, tolerance=tolerance, progress=progress)
