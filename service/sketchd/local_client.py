"""The client that `sketchd.local()` returns."""

import functools
import os
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, Self

from sketchd_client import Client


class LocalClient(Client):
    """A client that owns its stack. `close`, or the end of its `with` block, stops both."""

    def __init__(
        self, url: str, *, key: str, stack: ExitStack, restart: Callable[[], "LocalClient"]
    ) -> None:
        super().__init__(url, key=key)
        self._restart, self._open_blocks = restart, 0
        # Jobs hold the session too, so the stack lasts while any of them can still be waited for.
        self._stop = weakref.finalize(self._session, _stop, stack, os.getpid())

    def close(self) -> None:
        """Inside a `with` block, the stack lasts until the block ends."""
        try:
            super().close()
        finally:
            if not self._open_blocks:
                self._stop()

    def __enter__(self) -> Self:
        self._open_blocks += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._open_blocks = max(0, self._open_blocks - 1)
        self.close()

    def __call__(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """As a decorator, it gives each call of `function` a stack of its own."""
        self.close()

        @functools.wraps(function)
        def with_stack(*args: Any, **kwargs: Any) -> Any:
            with self._restart():
                return function(*args, **kwargs)

        return with_stack


def _stop(stack: ExitStack, owner: int) -> None:
    if os.getpid() == owner:  # A forked copy of the process must leave the stack running.
        stack.close()
