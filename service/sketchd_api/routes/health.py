"""Whether the service is alive, whether it can take work, and how it is doing."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from sketchd_api.http.metrics import exposition
from sketchd_core.errors import Problem

router = APIRouter(tags=["health"])


class Health(BaseModel):
    status: str = "ok"


class Readiness(Health):
    workers: int


@router.get("/healthz")
async def health() -> Health:
    """The API is alive."""
    return Health()


@router.get("/readyz")
async def readiness(request: Request) -> Readiness:
    """Redis answers, and a warm worker exists."""
    workers = await request.app.state.service.backend.database.run("count_workers")
    if not workers:
        detail = "No worker is warm yet. Jobs are accepted, and wait for one."
        raise Problem("unavailable", detail, {"Retry-After": "1"})
    return Readiness(workers=workers)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    text = await exposition(request.app.state.service.backend.database)
    return Response(text, media_type="text/plain; version=0.0.4")
