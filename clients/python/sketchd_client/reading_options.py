"""The reading options, as keywords and as the service takes them."""

import re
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


def job_id_of(job: Any) -> str:
    """That of a result or a job, or the id itself."""
    id = getattr(job, "job_id", None) or getattr(job, "id", job)
    if not isinstance(id, str):
        raise TypeError(f"job must be a result, a job or an id, and is a {type(job).__name__}.")
    return id


def like_model(job_id: str) -> dict[str, Any]:
    """The options that read new rows as this job's input was read.

    What is not the id of a stored job is left for the submission to explain.
    """
    return {"like": job_id} if re.fullmatch(r"job_[0-9a-f]+", job_id) else {}


def needs_text(query: dict[str, Any]) -> bool:
    """Whether the service may make numbers of a DataFrame's other columns."""
    given = query.get("missing_values") is not None or query.get("like") is not None
    return given or query.get("categorical") == "one_hot"
