"""Assembling the application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from sketchd_api.http import openapi, problems
from sketchd_api.http.caller import Service
from sketchd_api.http.gate import Gate
from sketchd_api.readers.pool import ReaderPool
from sketchd_api.routes import (
    dashboard,
    health,
    jobs,
    matrices,
    operations,
    oracles,
    programs,
    workspaces,
)
from sketchd_core.backend import Backend, in_background
from sketchd_core.housekeeping import keep_house
from sketchd_core.settings import Settings
from sketchd_core.state.events import Events


def create_app(settings: Settings) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with ReaderPool(settings) as readers:
            async with Backend.open(settings) as backend:
                events = Events(backend.database)
                app.state.service = Service(backend, events, readers)
                async with in_background(events.listen(), keep_house(backend)):
                    yield

    app: FastAPI = FastAPIOffline(
        title="sketchd",
        summary="Sketches and low-rank factors of matrices, with evidence of their accuracy.",
        version=version("sketchd"),
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(health.router)
    app.include_router(dashboard.router)
    for resource in (jobs, matrices, workspaces, oracles, programs, operations):
        app.include_router(resource.router, prefix="/v1")
    app.add_middleware(Gate, settings=settings)
    problems.install(app)
    openapi.install(app)
    return app
