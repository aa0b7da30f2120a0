"""How many cores a computation may use, and an ordered parallel map over them."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  Loads SciPy's BLAS, so that the controller finds it.
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")


@cache
def available_cores() -> int:
    """Those that this process may run on, within a container's quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores


class _State:
    allowance: Callable[[], int] = staticmethod(available_cores)
    # How many `single_threaded_blas` contexts are open.
    confined = 0
    lock = threading.RLock()
    in_pool = threading.local()


def thread_count() -> int:
    return max(1, _State.allowance())


def set_thread_count(count: int | Callable[[], int]) -> None:
    """Limit block passes and BLAS alike. A function is asked again as the computation goes on."""
    _State.allowance = count if callable(count) else lambda: count
    _confine(0)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, initializer=lambda: setattr(_State.in_pool, "active", True))


def _confine(change: int) -> None:
    with _State.lock:
        before, _State.confined = _State.confined, _State.confined + change
        if not (before and _State.confined):
            threads = 1 if _State.confined else thread_count()
            for library in _blas():
                library.set_num_threads(threads)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """A context for loops over small matrices, where BLAS threads cost more than they save."""
    _confine(+1)
    try:
        yield
    finally:
        _confine(-1)


def parallel_map(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Yield `function(item)` in order, computed on threads, with few results held at once.

    BLAS runs single-threaded meanwhile, so the two kinds of thread do not compete. A call from
    inside another `parallel_map` runs serially.
    """
    threads = max(available_cores(), thread_count())
    if threads == 1 or len(items) <= 1 or getattr(_State.in_pool, "active", False):
        yield from map(function, items)
        return
    pending: deque[Future[R]] = deque()
    with single_threaded_blas():
        try:
            for item in items:
                # With every core, work is queued ahead. With a share, only that much is under way.
                allowed = thread_count()
                while len(pending) >= (2 * threads + 1 if allowed == threads else allowed):
                    yield pending.popleft().result()
                pending.append(_pool(threads).submit(function, item))
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def even_ranges(count: int, longest: int) -> Iterator[tuple[int, int]]:
    """The fewest runs of at most `longest` that cover range(count), all of nearly one length."""
    pieces = -(-count // longest)
    return pairwise(count * i // pieces for i in range(pieces + 1))
