"""Turning every failure into an RFC 9457 problem."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from sketchd_core.errors import Problem, unknown_name
from sketchd_core.state.database import OUTAGE, RedisFull

MEDIA_TYPE = "application/problem+json"
_PRIVATE = ("secret", "url")
_TYPE_NAME = re.compile(r"constrained-\w+|\w+\[.*")


def problem_response(problem: Problem) -> Response:
    return Response(problem.body().model_dump_json(), problem.status, problem.headers, MEDIA_TYPE)


def invalid(errors: Iterable[Mapping[str, Any]], known: Sequence[str] = ()) -> Problem:
    """One sentence for each of pydantic's errors. `known` are the names that are allowed."""
    sentences = list(dict.fromkeys(_sentence(error, known) for error in errors))
    return Problem("invalid_parameter", " ".join(sentences[:5]))


def _sentence(error: Mapping[str, Any], known: Sequence[str]) -> str:
    # Besides names and positions, `loc` has where the value came from and each type that was tried.
    path = [str(step) for step in error["loc"] if not _TYPE_NAME.fullmatch(str(step))]
    if len(path) > 1 and path[0] in ("query", "header", "path"):
        del path[0]
    name, message = ".".join(path)[:100], error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        return unknown_name("parameter", name, known) if known else f"Unknown parameter {name!r}."
    if error["type"] == "missing":
        return f"{name} is required."
    if not name:
        return f"Invalid request: {message}."
    if name in _PRIVATE:
        return f"{name}: {message}."
    return f"{name}: {message} (got {repr(error['input'])[:60]})."


def _translate(request: Request, error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, RequestValidationError):
        return invalid(error.errors())
    if isinstance(error, HTTPException):
        code = {404: "not_found", 405: "method_not_allowed"}.get(error.status_code)
        detail = f"There is no route {request.method} {request.url.path[:200]}. See /docs."
        headers = dict(error.headers or {})
        return (
            Problem(code, detail, headers) if code else Problem("malformed_request", error.detail)
        )
    if isinstance(error, ClientDisconnect):
        return Problem("malformed_request", "The connection closed before the body was complete.")
    if isinstance(error, RedisFull):
        return Problem(
            "storage_full", "Redis is out of disk or memory. Its operator must make room."
        )
    return Problem(
        "unavailable", "Redis is not answering. Try again shortly.", {"Retry-After": "1"}
    )


def install(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return problem_response(_translate(request, error))

    # Anything else reaches the gate, which logs it.
    for kind in (Problem, RequestValidationError, HTTPException, ClientDisconnect, *OUTAGE):
        app.add_exception_handler(kind, handle)
