"""One `async def` that serves as a plain method of Client and a coroutine of AsyncClient.

The blocking transport never suspends, so a coroutine that awaits only that transport runs to its
end in one step, with no event loop. It therefore also works inside a notebook's running loop.
"""

import functools
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, overload

P = ParamSpec("P")
R = TypeVar("R")


class Blocking:
    """Marks the classes on which mirrored methods return their results directly."""


def finish(coroutine: Coroutine[Any, Any, R]) -> R:
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: R = stop.value
        return result
    raise RuntimeError("A blocking call tried to suspend.")


class mirrored(Generic[P, R]):
    def __init__(self, method: Callable[Concatenate[Any, P], Coroutine[Any, Any, R]]) -> None:
        @functools.wraps(method)
        def blocking(instance: Any, /, *args: P.args, **kwargs: P.kwargs) -> R:
            return finish(method(instance, *args, **kwargs))

        self._method, self._blocking = method, blocking

    @overload
    def __get__(self, instance: Blocking, owner: type) -> Callable[P, R]: ...

    @overload
    def __get__(self, instance: object, owner: type) -> Callable[P, Coroutine[Any, Any, R]]: ...

    def __get__(self, instance: object, owner: type) -> Any:
        function: Any = self._blocking if issubclass(owner, Blocking) else self._method
        return function.__get__(instance, owner)
