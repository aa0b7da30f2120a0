"""Reading request bodies within their limits, and JSON documents into models."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, TypeVar

import orjson
from fastapi import Request
from pydantic import BaseModel, ValidationError

from sketchd_api.http.problems import invalid
from sketchd_core.errors import Problem
from sketchd_core.json_depth import check_depth
from sketchd_core.settings import Settings

M = TypeVar("M", bound=BaseModel)


async def limited_stream(request: Request, limit: int, setting: str) -> AsyncIterator[bytes]:
    """The body's chunks, refused as soon as it is known to pass `limit`."""
    too_large = Problem(
        "too_large", f"The body is over {limit:,} bytes, the limit set by {setting}."
    )
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    received, chunks, patience = 0, request.stream(), _settings(request).upload_idle_seconds
    while True:
        try:
            async with asyncio.timeout(patience):
                chunk = await anext(chunks, None)
        except TimeoutError:
            detail = f"Nothing came for {patience:g} s, the limit in SKETCHD_UPLOAD_IDLE_SECONDS."
            raise Problem("upload_stalled", detail, {"Connection": "close"}) from None
        if chunk is None:
            return
        if (received := received + len(chunk)) > limit:
            raise too_large
        yield chunk


def _settings(request: Request) -> Settings:
    settings: Settings = request.app.state.service.backend.settings
    return settings


async def read_body(request: Request, limit: int, setting: str) -> bytes:
    return b"".join([chunk async for chunk in limited_stream(request, limit, setting)])


async def read_json(request: Request, model: type[M]) -> M:
    """Parse the body under any Content-Type, since `curl -d` does not say that it is JSON."""
    settings = _settings(request)
    text = await read_body(request, settings.max_request_bytes, "SKETCHD_MAX_REQUEST_BYTES")
    check_depth(text, settings.max_json_depth)
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise Problem("malformed_request", f"The body is not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise Problem("invalid_parameter", "The body must be a JSON object.")
    return validate(model, document)


def validate(model: type[M], document: dict[str, Any]) -> M:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise invalid(error.errors(), list(model.model_fields)) from None
