"""The reading options, as keywords and as the service takes them."""

from collections.abc import Iterable
from typing import Any, Literal, TypedDict

import numpy as np


class ReadingOptions(TypedDict, total=False):
    """How data that is uploaded becomes a matrix."""

    format: str
    columns: str | Iterable[str | int]
    missing: Literal["error", "drop", "mean"]
    missing_values: str | float | Iterable[str | float]
    categorical: Literal["skip", "one_hot"]
    transpose: bool
    like: Any  # A matrix, a job or a result, or the id of one.
    header: bool
    row_labels: str | int
    delimiter: str
    decimal: str
    thousands: str
    encoding: str
    comment: str
    skip_rows: int
    skip_footer: int
    sheet: str | int
    variable: str
    index_base: int
    features: int


def take_reading_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Remove the reading options from a call's `arguments`, and return them."""
    names = [name for name in arguments if name in ReadingOptions.__annotations__]
    return {name: arguments.pop(name) for name in names}


def as_query(options: dict[str, Any]) -> dict[str, Any]:
    """With lists as quoted text, and `like` as an id."""
    query = dict(options)
    for name in ("columns", "missing_values"):
        keys: Any = query.get(name)
        if isinstance(keys, set | frozenset):
            keys = sorted(keys, key=str)
        if np.ndim(keys) == 1:
            query[name] = ",".join('"' + str(key).replace('"', '""') + '"' for key in keys)
    like = query.get("like")
    if like is not None and not isinstance(like, str):
        query["like"] = like.job_id if hasattr(like, "job_id") else like.id
    return query


def needs_text(query: dict[str, Any]) -> bool:
    """Whether the service may make numbers of a DataFrame's other columns."""
    given = query.get("missing_values") is not None or query.get("like") is not None
    return given or query.get("categorical") == "one_hot"
