"""What every request passes through: an id, the access check, the throttles, a log line."""

import logging
import re
import secrets
import time
from contextlib import ExitStack

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sketchd_api.http.access import Access
from sketchd_api.http.metrics import observe_request
from sketchd_api.http.problems import problem_response
from sketchd_api.http.throttles import OpenStreams, RequestRate
from sketchd_core import logs
from sketchd_core.errors import Problem, problem_for
from sketchd_core.settings import Settings

log = logging.getLogger(__name__)

_REQUEST_ID = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_JOB_PATH = re.compile(r"/v1/jobs/(job_[0-9a-f]{24})")


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._access = app, Access(settings)
        self._rate = RequestRate(settings.max_requests_per_second)
        self._streams = OpenStreams(settings.max_event_streams)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, started, status = Headers(scope=scope), time.perf_counter(), 0
        id = headers.get("x-request-id", "")
        logs.request_id.set(id := id if _REQUEST_ID.fullmatch(id) else secrets.token_hex(8))
        logs.job_id.set(match[1] if (match := _JOB_PATH.match(scope["path"])) else None)

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = [(b"x-request-id", id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *marks]
            await send(message)

        try:
            with ExitStack() as held:
                self._admit(scope, headers, held)
                await self._app(scope, receive, send_marked)
        except Exception as error:
            if status:
                raise  # Too late to answer. The server logs it, and breaks the connection.
            problem = error if isinstance(error, Problem) else problem_for(error)
            if problem.code == "internal_error":
                log.exception("A request failed unexpectedly")
            await problem_response(problem)(scope, receive, send_marked)
        finally:
            _record(scope, status, time.perf_counter() - started)

    def _admit(self, scope: Scope, headers: Headers, held: ExitStack) -> None:
        path = scope["path"]
        if owner := self._access.admit(headers, is_api=path == "/v1" or path.startswith("/v1/")):
            scope["owner"] = owner
            self._rate.spend(owner)
            if path.endswith("/events"):
                held.enter_context(self._streams.one(owner))


def _record(scope: Scope, status: int, seconds: float) -> None:
    """Only the route's pattern is recorded, since a caller may put a secret in a path or query."""
    route = getattr(scope.get("route"), "name", "none")
    observe_request(route, status, seconds)
    is_routine = scope["method"] == "GET" and (
        status < 400 or ("owner" not in scope and status != 401)
    )
    details = logs.fields(
        route=route, status=status, owner=scope.get("owner"), ms=round(1e3 * seconds, 1)
    )
    log.log(logging.DEBUG if is_routine else logging.INFO, "request", extra=details)
