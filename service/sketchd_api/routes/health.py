"""Whether the service is alive, and whether it can take work."""

from fastapi import APIRouter, Request
from pydantic import BaseModel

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
