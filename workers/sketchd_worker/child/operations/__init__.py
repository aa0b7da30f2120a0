"""The runners: the few lines that join each operation's spec to its mathematics.

The runner of the operation `name` is the function `run_name`, in any module of this folder.
Modules are named as their specs' are. Start with `product.py`.
"""

from collections.abc import Callable, Iterable
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.spec import Operation, Params
from sketchd_worker.child.job_context import Answer, JobContext

Runner = Callable[[JobContext, Any], Answer]


def find_runners(operations: Iterable[Operation]) -> dict[str, Runner]:
    """Each operation's runner, held to the arrays that its spec declares."""
    modules = [import_module(found.name) for found in iter_modules(__path__, f"{__name__}.")]
    runners = {}
    for operation in operations:
        name = f"run_{operation.name}"
        found = {getattr(module, name) for module in modules if hasattr(module, name)}
        if len(found) != 1:
            raise RuntimeError(
                f"The operation {operation.name} needs one function named {name} in a module of "
                f"{__name__}, and there are {len(found)}."
            )
        runners[operation.name] = _checked(operation, found.pop())
    return runners


def _checked(operation: Operation, runner: Runner) -> Runner:
    def run(job: JobContext, params: Params) -> Answer:
        answer = runner(job, params)
        shapes = {
            name: None if array is None else array.shape for name, array in answer.arrays.items()
        }
        values = {**dict(answer.result), "params": dict(params) | answer.chosen}
        operation.check_arrays(shapes, values)
        return answer

    return run


RUNNERS = find_runners(OPERATIONS.values())
