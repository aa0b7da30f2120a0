"""What the child hands to its parent when a job succeeds."""

from dataclasses import dataclass

from sketchd_core.records import StoredResult


@dataclass(frozen=True)
class Completion:
    result: StoredResult
    # The npy bytes of those arrays that are small enough to serve from Redis.
    small: dict[str, bytes]
    # Further cache entries, which point into the result's blob.
    cached_as: dict[str, StoredResult]
