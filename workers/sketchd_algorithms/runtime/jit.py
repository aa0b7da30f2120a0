"""Compilation of the kernels that BLAS cannot provide."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_WARM_UPS: list[Callable[[], None]] = []


def kernel(**options: Any) -> Callable[[F], F]:
    """`numba.njit`, cached on disk and free of the GIL, so that block passes run on threads.

    numba compiles one version per argument type, and a read-only array is a type of its own.
    Pass a matrix's data through `frozen`, and call every version from a function marked
    `at_start`, so that nothing compiles inside a job.
    """
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    return cast(Callable[[F], F], compiler)


def at_start(function: Callable[[], None]) -> Callable[[], None]:
    """Have `warm_up_all` call this function, once its module has been imported."""
    _WARM_UPS.append(function)
    return function


def warm_up_all() -> None:
    """Compile every kernel, or load it from the cache, so that no job has to."""
    for function in _WARM_UPS:
        function()


def frozen(array: Any) -> Any:
    """A read-only view, which has the same numba type whether or not the data is memory-mapped."""
    view = array.view()
    view.flags.writeable = False
    return view
