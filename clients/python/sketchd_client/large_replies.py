"""Receiving a reply's body straight into the memory that its array will use."""

import socket
from typing import Any

import httpx
import numpy as np

# httpx copies a body four times, 64 kB at a time. Above this size, that costs more than the new
# connection that reading past httpx makes necessary.
_DIRECT_BYTES = 1 << 20


class Body:
    """The bytes so far. Where the reply gives their number, their room is taken once."""

    def __init__(self, response: httpx.Response) -> None:
        headers = response.headers
        as_sent = "Content-Encoding" not in headers and "Transfer-Encoding" not in headers
        self._length = int(headers.get("Content-Length", 0)) if as_sent else 0
        self._room: Any = np.empty(self._length, np.uint8).data if self._length else bytearray()
        self._filled = 0

    def append(self, chunk: bytes) -> None:
        self._room[self._filled : self._filled + len(chunk)] = chunk
        self._filled += len(chunk)

    def content(self) -> memoryview:
        return memoryview(self._room)[: self._filled]

    def direct_source(self, response: httpx.Response) -> socket.socket | None:
        """The reply's socket, if the body is large and travels on it bare, with no TLS."""
        stream = response.extensions.get("network_stream")
        if self._length < _DIRECT_BYTES or stream is None or response.http_version != "HTTP/1.1":
            return None
        source = stream.get_extra_info("socket")
        return source if type(source) is socket.socket else None

    def fill_from(self, source: socket.socket) -> None:
        """Receive the rest, within the socket's timeout. Fails with httpx's own errors."""
        try:
            while self._filled < self._length:
                if not (count := source.recv_into(self._room[self._filled :])):
                    raise httpx.RemoteProtocolError("the reply was cut short")
                self._filled += count
        except TimeoutError as error:
            raise httpx.ReadTimeout(str(error)) from error
        except OSError as error:
            raise httpx.ReadError(str(error)) from error
