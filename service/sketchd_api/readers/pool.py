"""Child processes that parse uploads, so that a reader that crashes cannot take the API down."""

import asyncio
from typing import Any, Self

from sketchd_api.readers.options import ReadTask
from sketchd_core.child import Child, ChildDied
from sketchd_core.errors import Problem
from sketchd_core.settings import Settings

_READERS = 4


class ReaderPool:
    """One reader starts with the API, and more when uploads overlap."""

    def __init__(self, settings: Settings) -> None:
        self._environment = {**settings.environment(), "OPENBLAS_NUM_THREADS": "1"}
        self._slots = asyncio.Semaphore(_READERS)
        self._idle = [self._start()]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._idle:
            child.kill()

    async def read(self, task: ReadTask) -> Any:
        async with self._slots:
            child, reusable = self._take(), False
            try:
                record = await child.call(task)
                reusable = True
            except Problem:
                reusable = True
                raise
            except ChildDied:
                detail = "The file crashed its reader. It is damaged, or too large for memory."
                raise Problem("unreadable_file", detail) from None
            finally:
                if reusable:
                    self._idle.append(child)
                else:
                    child.kill()
            return record

    def _take(self) -> Child:
        while self._idle:
            if (child := self._idle.pop()).alive:
                return child
            child.kill()
        return self._start()

    def _start(self) -> Child:
        return Child("sketchd_api.readers.main", self._environment)
