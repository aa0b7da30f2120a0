"""Waking those who wait on a job, over one subscription per process."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sketchd_core.state.database import OUTAGE, Database, key

# Messages are lost while Redis restarts, so every waiter also looks for itself this often.
_RECHECK_SECONDS = 1.0
# A subscription hears of every job, so a process drops it after this long with nobody waiting.
_IDLE_SECONDS = 5.0


def end_of(job_id: str) -> str:
    """The subject that changes only when the job ends or is deleted."""
    return f"{job_id}/end"


class Watch:
    def __init__(self) -> None:
        self.signal = asyncio.Event()

    async def changed(self, at_most: float = _RECHECK_SECONDS) -> None:
        """Return when the subject may have changed since the last call, or after a while."""
        with suppress(TimeoutError):
            async with asyncio.timeout(min(at_most, _RECHECK_SECONDS)):
                await self.signal.wait()
        self.signal.clear()


class Events:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._watches: defaultdict[bytes, set[Watch]] = defaultdict(set)
        self._wanted = asyncio.Event()

    @contextmanager
    def watch(self, id: str) -> Iterator[Watch]:
        """Start watching before reading the state, and no change can fall between the two."""
        subject, watch = id.encode(), Watch()
        self._watches[subject].add(watch)
        self._wanted.set()
        try:
            yield watch
        finally:
            self._watches[subject].discard(watch)
            if not self._watches[subject]:
                del self._watches[subject]

    async def listen(self) -> None:
        """Relay messages to the watches until cancelled."""
        while True:
            await self._wanted.wait()
            try:
                async with self._database.redis.pubsub() as channel:
                    await channel.subscribe(key("events"))
                    await self._relay(channel)
            except OUTAGE:
                self._wanted.set()
                await asyncio.sleep(0.2)

    async def _relay(self, channel: Any) -> None:
        """Return after an idle period."""
        while self._wanted.is_set() or self._watches:
            self._wanted.clear()
            deadline = time.monotonic() + _IDLE_SECONDS
            while (left := deadline - time.monotonic()) > 0:
                if message := await channel.get_message(timeout=left):
                    # Anything may have changed before the subscription began.
                    fresh = message["type"] == "subscribe"
                    for subject in self._watches if fresh else [message["data"]]:
                        for watch in self._watches.get(subject, ()):
                            watch.signal.set()
