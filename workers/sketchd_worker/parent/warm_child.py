"""The worker's warm child, replaced whenever it dies."""

import asyncio
import logging
from typing import Self

from sketchd_core.child_process import Child, ChildDied
from sketchd_core.settings import Settings

log = logging.getLogger(__name__)

_MOST_FAILED_STARTS = 3


class WarmChild:
    def __init__(self, settings: Settings) -> None:
        # NumPy and SciPy each bring an OpenBLAS. By default the idle threads of one spin for long
        # enough to take the cores from the other, and from our own threads.
        self._environment = {**settings.environment(), "OPENBLAS_THREAD_TIMEOUT": "8"}
        self._starting = asyncio.Lock()
        self._child = self._start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._child.kill()

    async def ready(self) -> Child:
        async with self._starting:
            failures = 0
            while not (self._child.warm and self._child.alive):
                if not self._child.alive:
                    self.restart()
                try:
                    await self._child.warm_up()
                except ChildDied:
                    if (failures := failures + 1) == _MOST_FAILED_STARTS:
                        raise SystemExit(
                            "sketchd: The compute process keeps dying at start."
                        ) from None
                    log.error("The compute process died while starting")
                    await asyncio.sleep(1)
        return self._child

    def restart(self) -> None:
        self._child.kill()
        self._child = self._start()

    def _start(self) -> Child:
        return Child("sketchd_worker.child.main", self._environment)
