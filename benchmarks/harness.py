"""Timing, memory sampling, and the table's rows."""

import statistics
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import psutil

from sketchd_client import Client
from tests.stack import Stack, eventually


@dataclass(frozen=True)
class Timing:
    seconds: float
    value: Any


def timed(call: Callable[[], Any], repeats: int = 5) -> Timing:
    """The median time, and the last value."""
    times = []
    for _ in range(repeats):
        time.sleep(0.15)  # Lets the idle BLAS threads of the previous run stop spinning.
        start = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - start)
    return Timing(statistics.median(times), value)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


@dataclass(frozen=True)
class Row:
    """`target` is the least that the peer's time over ours may be; `holds` covers the rest."""

    work: str
    ours: Timing
    peer_name: str
    peer: Timing
    target: float | None = None
    note: str = ""
    holds: bool = True

    def __str__(self) -> str:
        ratio = self.peer.seconds / self.ours.seconds
        met = self.holds and ratio >= (self.target or 0)
        goal = f"{self.target:.2g}×, " if self.target else ""
        verdict = "" if met and not self.target else goal + ("met" if met else "MISSED")
        peer = f"{self.peer_name} {duration(self.peer.seconds)}"
        cells = (self.work, duration(self.ours.seconds), peer, f"{ratio:.3g}×", verdict, self.note)
        return f"| {' | '.join(cells)} |"


class Bench:
    """A warm stack, and a client of it."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self.client = stack, Client(stack.url)
        eventually(lambda: stack.api.get("/readyz").json()["workers"] == 2)

    def job(self, operation: str, data: Any, repeats: int = 5, **params: Any) -> Timing:
        """Through HTTP with the cache off: from submission until the arrays are downloaded."""
        return timed(lambda: self.client.run(operation, data, cache=False, **params), repeats)

    def first_upload(self, data: Any, repeats: int = 5) -> Timing:
        """An upload that sends the data each time, since the matrix is deleted in between."""
        times = []
        for _ in range(repeats):
            run = timed(lambda: self.client.upload(data), 1)
            self.client.delete(run.value)
            times.append(run.seconds)
        return Timing(statistics.median(times), None)

    def job_megabytes(self, operation: str, data: Any, **params: Any) -> float:
        return self.megabytes(lambda: self.client.run(operation, data, cache=False, **params))

    def megabytes(self, call: Callable[[], Any], role: str = "compute") -> float:
        """The peak private memory of the busiest such process during `call`, its code included.

        A memory-mapped input is shared with the page cache, and does not count.
        """
        time.sleep(1.2)  # An idle worker returns what earlier jobs have freed.
        processes, done, peaks = self.stack.processes(role), threading.Event(), []

        def sample() -> None:
            while not done.wait(0.002):
                peaks.append(max(map(_private_bytes, processes)))

        sampler = threading.Thread(target=sample)
        sampler.start()
        try:
            call()
        finally:
            done.set()
            sampler.join()
        return max(peaks) / 1e6

    def clear(self) -> None:
        for thing in (*self.client.jobs(), *self.client.matrices(), *self.client.programs()):
            self.client.delete(thing)


def _private_bytes(process: psutil.Process) -> int:
    memory = process.memory_info()
    return memory.rss - getattr(memory, "shared", 0)


def in_turns(*calls, repeats=5):
    """Each call's median time and last value. A slow spell of the machine falls on all of them."""
    times, last = [[] for _ in calls], [None] * len(calls)
    for _ in range(repeats):
        for i, call in enumerate(calls):
            run = timed(call, 1)
            times[i].append(run.seconds)
            last[i] = run.value
    return [Timing(statistics.median(t), value) for t, value in zip(times, last, strict=True)]
