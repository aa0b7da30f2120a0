"""Child processes that parse uploads, so that a reader that crashes cannot take the API down."""

import asyncio
from contextlib import suppress
from typing import Any, Self

from sketchd_api.readers.options import ReadTask
from sketchd_core.child_process import Child, ChildDied
from sketchd_core.errors import Problem
from sketchd_core.settings import Settings

_READERS = 4
_START_SECONDS = 30


class ReaderPool:
    """One reader starts with the API, and more when uploads overlap."""

    def __init__(self, settings: Settings) -> None:
        self._environment = {**settings.environment(), "OPENBLAS_NUM_THREADS": "1"}
        self._seconds = settings.max_job_seconds + _START_SECONDS
        self._slots = asyncio.Semaphore(_READERS)
        self._idle = [self._start()]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._idle:
            child.kill()

    async def read(self, task: ReadTask) -> Any:
        async with self._slots:
            # An idle reader may have died of something else, so only a new one's death counts.
            if self._idle:
                with suppress(ChildDied):
                    return await self._call(self._idle.pop(), task)
            try:
                return await self._call(self._start(), task)
            except ChildDied:
                detail = "The file crashed its reader. It is damaged, or too large for memory."
                raise Problem("unreadable_file", detail) from None

    async def _call(self, child: Child, task: ReadTask) -> Any:
        try:
            async with asyncio.timeout(self._seconds):
                record = await child.call(task)
        except TimeoutError:
            child.kill()
            detail = f"Reading the file took over {self._seconds:g} s (SKETCHD_MAX_JOB_SECONDS)."
            raise Problem("time_limit", detail) from None
        except Problem:
            self._idle.append(child)
            raise
        except BaseException:
            child.kill()
            raise
        self._idle.append(child)
        return record

    def _start(self) -> Child:
        return Child("sketchd_api.readers.main", self._environment)
