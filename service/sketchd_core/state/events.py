"""Waking those who wait on a job, over one subscription per process."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sketchd_core.state.database import OUTAGE, Database, key

# Messages are lost while Redis restarts, so every waiter also looks for itself this often.
_RECHECK_SECONDS = 1.0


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

    @contextmanager
    def watch(self, id: str) -> Iterator[Watch]:
        """Start watching before reading the state, and no change can fall between the two."""
        subject, watch = id.encode(), Watch()
        self._watches[subject].add(watch)
        try:
            yield watch
        finally:
            self._watches[subject].discard(watch)
            if not self._watches[subject]:
                del self._watches[subject]

    async def listen(self) -> None:
        """Relay messages to the watches until cancelled."""
        while True:
            try:
                async with self._database.redis.pubsub(ignore_subscribe_messages=True) as channel:
                    await channel.subscribe(key("events"))
                    while True:
                        if message := await channel.get_message(timeout=5):
                            for watch in self._watches.get(message["data"], ()):
                                watch.signal.set()
            except OUTAGE:
                await asyncio.sleep(0.2)
