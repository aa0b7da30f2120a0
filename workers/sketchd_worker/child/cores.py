"""Sharing a machine's cores among the jobs that compute on it."""

import fcntl
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sketchd_algorithms.runtime.threads import available_cores, set_thread_count

_RECOUNT_SECONDS = 0.02


class CoreShare:
    """Each job locks one byte of a file, so the count stays right however a process ends."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / f"cores-{_machine()}.lock").open("a+")
        self._seats, self._seat = range(2 * available_cores()), -1
        self._counted, self._share = 0.0, 1

    @contextmanager
    def computing(self, *, counted: bool) -> Iterator[None]:
        """Keep to a fair share of the cores. Others leave room only for a job that is `counted`."""
        free = (seat for seat in self._seats if counted and self._lock(seat, fcntl.LOCK_EX))
        self._seat, self._counted = next(free, -1), 0.0
        set_thread_count(self._threads)
        try:
            yield
        finally:
            if self._seat >= 0:
                self._lock(self._seat, fcntl.LOCK_UN)

    def _threads(self) -> int:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            others = sum(self._is_taken(seat) for seat in self._seats if seat != self._seat)
            self._counted, self._share = time.monotonic(), available_cores() // (others + 1)
        return self._share

    def _is_taken(self, seat: int) -> bool:
        return not (self._lock(seat, fcntl.LOCK_SH) and self._lock(seat, fcntl.LOCK_UN))

    def _lock(self, seat: int, kind: int) -> bool:
        with suppress(OSError):
            fcntl.lockf(
                self._file, kind if kind == fcntl.LOCK_UN else kind | fcntl.LOCK_NB, 1, seat
            )
            return True
        return False


def _machine() -> str:
    """Alike in one machine's containers, and unlike on another that shares the folder."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return socket.gethostname()
