"""The spec of each operation: its parameters, scalars and arrays.

Start with `spec.py`, and `product.py` as an example. `result_arrays.py` has the words for shapes.
Every `Operation` in a module of this folder is offered by the service.
"""

from importlib import import_module
from pkgutil import iter_modules

from sketchd_core.operations.spec import Operation

# The head of every listing. Operations that are not named here follow, in alphabetical order.
_LISTED_FIRST = (
    *("sketch", "low_rank", "pca", "row_norms", "distances", "leverage", "product", "regression"),
    *("lewis_weights", "sensitivities", "total_sensitivity", "max_sensitivity"),
    *("column_regression", "reduce", "coreset", "k_median", "robust_subspace", "linear_program"),
)


def _discover() -> dict[str, Operation]:
    found: dict[str, Operation] = {}
    for module in iter_modules(__path__, f"{__name__}."):
        for value in vars(import_module(module.name)).values():
            if isinstance(value, Operation) and found.setdefault(value.name, value) is not value:
                raise RuntimeError(f"Two specs are named {value.name!r}. One is in {module.name}.")
    return {name: found[name] for name in (*_LISTED_FIRST, *sorted(found))}


OPERATIONS = _discover()
