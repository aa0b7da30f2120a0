"""Decoding text files, for every format that is text."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sketchd_api.readers.parsed import unreadable
from sketchd_api.readers.scratch import sibling

_CHUNK = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949"]


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16's zero bytes give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, rest, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if head[zeros::2].count(0) > len(head) / 4 > 20 * head[rest::2].count(0):
            return encoding
    return None


@contextmanager
def as_utf8(path: Path, encoding: str | None = None) -> Iterator[tuple[Path, list[str]]]:
    """The text in UTF-8, perhaps behind a byte-order mark, and a warning if that took a guess."""
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(4096)) or encoding
    notes = []
    if encoding in (None, "utf-8"):
        if (foreign := _first_chunk_not_utf8(path)) is None:
            yield path, []
            return
        if encoding is None:
            encoding = _code_page(foreign)
            notes.append(
                f"The text is not valid UTF-8, and was read as {encoding}. "
                "If names look wrong, set the option encoding."
            )
    with sibling(path, ".utf8") as copy:
        _transcode(path, copy, str(encoding), errors="replace" if notes else "strict")
        yield copy, notes


def _first_chunk_not_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            try:
                decoder.decode(chunk[:4] if chunk.isascii() else chunk)
            except UnicodeDecodeError:
                return chunk
    return decoder.getstate()[0] or None


def _code_page(sample: bytes) -> str:
    """Western text has isolated accents, which detectors misjudge; other scripts have runs."""
    as_unicode = sample.decode("utf-8", "replace")
    if len(re.findall("[\x80-\ufffc]", as_unicode)) > as_unicode.count("\ufffd"):
        return "utf-8"  # With a few stray bytes.
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample)[:1000])
    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def _transcode(source: Path, target: Path, encoding: str, errors: str) -> None:
    try:
        with (
            source.open(encoding=encoding, errors=errors, newline="") as text,
            target.open("w", encoding="utf-8", newline="") as copy,
        ):
            while chunk := text.read(_CHUNK):
                copy.write(chunk)
    except UnicodeError as error:
        reason = getattr(error, "reason", error)
        raise unreadable(
            f"The file is not valid {encoding} ({reason}). Save it as UTF-8, or set encoding."
        ) from None
