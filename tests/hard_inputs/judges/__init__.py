"""A judge for each operation, in modules named as the specs are.

`judge_<operation>(case, findings)` draws an input, runs the operation, and notes what is amiss.
A judge forgives what rounding the answer itself would cause, and nothing that a huge row or an
offset merely hides in a total.
"""

from importlib import import_module
from pkgutil import iter_modules

JUDGES = {
    name.removeprefix("judge_"): judge
    for module in iter_modules(__path__, f"{__name__}.")
    for name, judge in vars(import_module(module.name)).items()
    if name.startswith("judge_")
}
