"""A small server that offers an operator as a callback oracle."""

import hmac
import logging
import secrets
import threading
import time
from collections import OrderedDict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self

from sketchd_client import oracle_answers
from sketchd_client.operators import Operator

log = logging.getLogger(__name__)

_CLOCK_SKEW_SECONDS = 300
_ANSWERS_KEPT = 64


class CallbackServer:
    """Serves while it is used as a context, or from `serve_forever`.

    It answers only requests that are signed with its `secret`, which is random unless given. It
    makes one product at a time, and a query that is sent again gets the answer that it got before.

        with CallbackServer(operator) as server:
            oracle = client.oracle(**server.description())
    """

    def __init__(
        self, operator: Any, *, host: str = "127.0.0.1", port: int = 0, secret: str | None = None
    ) -> None:
        self._operator = Operator.of(operator)
        self.secret = secret or secrets.token_urlsafe()
        self._answers: OrderedDict[str, bytes] = OrderedDict()
        self._one_at_a_time = threading.Lock()
        handler = type("Handler", (_Handler,), {"callback": self})
        self._http = ThreadingHTTPServer((host, port), handler)
        self.url = f"http://{host}:{self._http.server_port}"

    def description(self, url: str | None = None) -> dict[str, Any]:
        """The arguments for `Client.oracle`. Give `url` if workers reach it by another."""
        return {**self._operator.description(), "url": url or self.url, "secret": self.secret}

    def serve_forever(self) -> None:
        self._http.serve_forever(poll_interval=0.05)

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._http.shutdown()
        self._http.server_close()

    def _respond(self, headers: Any, read: Any) -> tuple[int, bytes]:
        id, op = headers.get("Sketchd-Query-Id", ""), headers.get("Sketchd-Op", "")
        length = headers.get("Content-Length", "")
        # A query holds up to 2²² entries, or one vector, and JSON takes under 64 bytes for each.
        if not length.isdecimal() or int(length) > 64 * max(1 << 22, *self._operator.shape):
            return 413, b""
        body = read(int(length))
        if not self._is_signed(headers.get("Sketchd-Signature", ""), f"{id}.{op}.".encode() + body):
            return 401, b""
        with self._one_at_a_time:
            if id not in self._answers:
                try:
                    self._answers[id] = oracle_answers.answer(self._operator, op, body)
                except Exception:
                    log.exception("The operator failed on %s", id)
                    return 500, b""
                if len(self._answers) > _ANSWERS_KEPT:
                    self._answers.popitem(last=False)
            return 200, self._answers[id]

    def _is_signed(self, signature: str, content: bytes) -> bool:
        sent, _, digest = signature.removeprefix("t=").partition(",v1=")
        expected = hmac.new(self.secret.encode(), f"{sent}.".encode() + content, "sha256")
        if not hmac.compare_digest(digest.encode(), expected.hexdigest().encode()):
            return False
        return abs(time.time() - int(sent)) <= _CLOCK_SKEW_SECONDS


class _Handler(BaseHTTPRequestHandler):
    callback: CallbackServer
    disable_nagle_algorithm = True

    def do_POST(self) -> None:
        status, body = self.callback._respond(self.headers, self.rfile.read)
        with suppress(ConnectionError):  # The worker has gone, and will ask again.
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)
