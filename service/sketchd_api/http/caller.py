"""What a route works with: the running service, as one caller sees it."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from sketchd_api.readers.pool import ReaderPool
from sketchd_core.backend import Backend
from sketchd_core.state.events import Events


@dataclass
class Service:
    backend: Backend
    events: Events
    readers: ReaderPool
    # Set at shutdown, so that requests that wait answer early.
    closing: bool = False


@dataclass(frozen=True)
class Caller:
    owner: str
    service: Service

    @property
    def backend(self) -> Backend:
        return self.service.backend


async def _caller(request: Request) -> Caller:
    return Caller(request.scope["owner"], request.app.state.service)


CurrentCaller = Annotated[Caller, Depends(_caller)]
