"""Compilation of the kernels that BLAS cannot provide."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """`numba.njit`, cached on disk and free of the GIL, so that block passes run on threads.

    numba compiles one version per argument type, and a read-only array is a type of its own.
    Pass a matrix's data through `frozen`, and have the family's `warm_up` call every version,
    so that nothing compiles inside a job.
    """
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    return cast(Callable[[F], F], compiler)


def frozen(array: Any) -> Any:
    """A read-only view, which has the same numba type whether or not the data is memory-mapped."""
    view = array.view()
    view.flags.writeable = False
    return view
