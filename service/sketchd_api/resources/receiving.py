"""Writing an uploaded file to disk as it arrives, bare or in a multipart form."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from blake3 import blake3
from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from sketchd_api.http.bodies import limited_stream
from sketchd_core.errors import Problem

_WRITE_BYTES = 4 << 20


@dataclass(frozen=True)
class Received:
    # The BLAKE3 hash of the file, in hexadecimal.
    digest: str
    filename: str | None = None


async def save_upload(request: Request, path: Path, *, limit: int) -> Received:
    """Write the body, or its multipart field `file`, to `path`."""
    chunks = limited_stream(request, limit, "SKETCHD_MAX_UPLOAD_BYTES")
    media_type, options = parse_options_header(request.headers.get("content-type"))
    if media_type.lower() != b"multipart/form-data" or b"boundary" not in options:
        return Received(await _write(chunks, path))
    try:
        form = _FileField(options[b"boundary"])
        digest = await _write(form.contents(chunks), path)
    except FormParserError as error:
        raise Problem("malformed_request", f"The multipart body is malformed: {error}") from None
    return Received(digest, form.filename)


async def _write(chunks: AsyncIterator[bytes], path: Path) -> str:
    """Write and hash on a thread, one batch behind the network. Returns the hash."""
    batch: list[bytes] = []
    size, writing, hasher = 0, None, blake3()
    with path.open("wb") as file:

        def keep(pieces: list[bytes]) -> None:
            for piece in pieces:
                hasher.update(piece)
                file.write(piece)

        try:
            async for chunk in chunks:
                batch.append(chunk)
                size += len(chunk)
                if size >= _WRITE_BYTES:
                    if writing:
                        await writing
                    writing = asyncio.create_task(asyncio.to_thread(keep, batch))
                    batch, size = [], 0
        finally:
            if writing:
                await writing
        keep(batch)
    return hasher.hexdigest()


class _FileField:
    """Picks the field `file` out of a multipart stream, without holding it in memory."""

    def __init__(self, boundary: bytes) -> None:
        self.filename: str | None = None
        self._name = self._value = b""
        self._fields: list[bytes] = []
        self._pending: list[bytes] = []
        self._complete = False
        self._parser = MultipartParser(
            boundary,
            {
                "on_part_begin": lambda: self._fields.append(b""),
                "on_header_field": self._on_name,
                "on_header_value": self._on_value,
                "on_header_end": self._on_header,
                "on_part_data": self._on_data,
                "on_end": lambda: setattr(self, "_complete", True),
            },
        )

    async def contents(self, chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        async for chunk in chunks:
            self._parser.write(chunk)
            while self._pending:
                yield self._pending.pop(0)
        if not self._complete:
            raise Problem("malformed_request", "The multipart body is cut short.")
        if self._fields != [b"file"]:
            raise Problem(
                "invalid_parameter",
                "Send exactly one multipart field, named 'file', as in curl -F file=@data.csv. "
                "Options go in the query string.",
            )

    def _on_name(self, data: bytes, start: int, end: int) -> None:
        self._name += data[start:end]

    def _on_value(self, data: bytes, start: int, end: int) -> None:
        self._value += data[start:end]

    def _on_header(self) -> None:
        if self._name.lower() == b"content-disposition":
            _, options = parse_options_header(self._value)
            self._fields[-1] = options.get(b"name", b"")
            self.filename = options.get(b"filename", b"").decode(errors="replace")[:200] or None
        self._name = self._value = b""

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._fields == [b"file"]:
            self._pending.append(data[start:end])
