"""The summaries of a matrix's parts, kept in the cache as its owner's own."""

from typing import Protocol

from sketchd_algorithms.linalg.arrays import Array
from sketchd_core.records import PartRef

# Part of each key. Raise it when a summary's layout or meaning changes.
_VERSION = 1


class _Cache(Protocol):
    def cache_key(self, *question: object) -> str: ...

    def recall(self, key: str) -> Array | None: ...

    def remember(self, key: str, array: Array) -> None: ...


class KeptSummaries:
    """They are found by the content of a part, so they serve any stack that holds it."""

    def __init__(self, cache: _Cache, parts: list[PartRef]) -> None:
        self._cache, self._parts = cache, parts
        self._spared: dict[int, bool] = {}

    @property
    def parts_reused(self) -> int:
        return sum(self._spared.values())

    def recall(self, part: int, *, precise: bool) -> Array | None:
        return self._cache.recall(self._key(part, precise))

    def remember(self, part: int, summary: Array, *, precise: bool) -> None:
        self._cache.remember(self._key(part, precise), summary)

    def note_reuse(self, part: int, *, spared: bool) -> None:
        self._spared[part] = spared

    def _key(self, part: int, precise: bool) -> str:
        content = self._parts[part].content
        return self._cache.cache_key("summary of a part", _VERSION, precise, content)
