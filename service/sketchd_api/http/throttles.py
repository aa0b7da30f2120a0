"""Limits on each owner that an API process keeps by itself."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from sketchd_core.errors import Problem


class RequestRate:
    """A token bucket that holds two seconds' worth."""

    def __init__(self, per_second: float) -> None:
        self._rate, self._capacity = per_second, max(1, 2 * per_second)
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, owner: str) -> None:
        now = time.monotonic()
        tokens, then = self._buckets.get(owner, (self._capacity, now))
        tokens = min(self._capacity, tokens + (now - then) * self._rate)
        if tokens < 1:
            raise Problem(
                "too_many_requests",
                f"The limit is {self._rate:g} requests a second (SKETCHD_MAX_REQUESTS_PER_SECOND).",
                {"Retry-After": str(math.ceil((1 - tokens) / self._rate))},
            )
        self._buckets[owner] = tokens - 1, now


class OpenStreams:
    def __init__(self, limit: int) -> None:
        self._limit, self._open = limit, Counter[str]()

    @contextmanager
    def one(self, owner: str) -> Iterator[None]:
        if self._open[owner] >= self._limit:
            raise Problem(
                "too_many_requests",
                f"{self._limit} event streams are open, the limit in SKETCHD_MAX_EVENT_STREAMS. "
                "Close one, or poll with Prefer: wait.",
                {"Retry-After": "1"},
            )
        self._open[owner] += 1
        try:
            yield
        finally:
            self._open[owner] -= 1
