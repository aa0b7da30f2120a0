"""`linear_program`"""

from sketchd_algorithms.linear_programs.classical import solve_classical
from sketchd_algorithms.linear_programs.program import Program
from sketchd_algorithms.linear_programs.sketched import solve_sketched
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
    chosen: dict[str, object] = {"method": "classical"}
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
        found = solve_classical(program, tolerance=params.tolerance, progress=job.progress)
    result = LinearProgramResult.model_validate({**vars(found), **found.counts, **chosen})
    arrays = {
        name: getattr(found, name) for name in ("x", "duals", "reduced_costs", "ray", "history")
    }
    return Answer(result, arrays | names, chosen)
