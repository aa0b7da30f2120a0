"""How many cores a computation may use, and an ordered parallel map over them."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  Loads SciPy's BLAS, so that the controller finds it.
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_in_pool = threading.local()
_limit: int | None = None


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    return _limit or available_cores()


def set_thread_count(count: int) -> None:
    """Limit block passes and BLAS alike, from now on."""
    global _limit
    _limit = max(1, count)
    _blas().limit(limits=_limit)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, initializer=lambda: setattr(_in_pool, "active", True))


def single_threaded_blas() -> Any:
    """A context for loops over small matrices, where BLAS threads cost more than they save."""
    return _blas().limit(limits=1)


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Yield `function(item)` in order, computed on threads, with few results held at once.

    BLAS runs single-threaded meanwhile, so the two kinds of thread do not compete. A call from
    inside another `parallel_map` runs serially.
    """
    threads = thread_count()
    if threads == 1 or len(items) <= 1 or getattr(_in_pool, "active", False):
        yield from map(function, items)
        return
    pending: deque[Future[R]] = deque()
    with single_threaded_blas():
        try:
            for item in items:
                pending.append(_pool(threads).submit(function, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
