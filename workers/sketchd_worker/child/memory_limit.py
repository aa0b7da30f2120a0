"""The limit on a job's memory, and returning what a job has freed."""

import ctypes
import re
import resource
import sys
from pathlib import Path

from sketchd_algorithms.runtime.memory_budget import set_memory_allowance
from sketchd_algorithms.runtime.threads import available_cores

# Address space that each thread takes for its stack and its BLAS buffers, mostly untouched.
_PER_THREAD_BYTES = 96 << 20


def limit_memory(allowance: int) -> None:
    """From now on, an allocation that takes this process `allowance` further raises MemoryError.

    Inputs do not count, since they are read-only memory maps. Only Linux enforces this.
    """
    set_memory_allowance(allowance)
    if sys.platform == "linux":
        used = re.search(r"VmData:\s*(\d+) kB", Path("/proc/self/status").read_text())
        assert used
        limit = 1024 * int(used[1]) + available_cores() * _PER_THREAD_BYTES + allowance
        _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
        if ceiling == resource.RLIM_INFINITY or limit < ceiling:
            resource.setrlimit(resource.RLIMIT_DATA, (limit, ceiling))


def release_memory() -> None:
    """glibc keeps freed blocks for reuse, which can double an idle worker's size."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
