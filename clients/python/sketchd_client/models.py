"""What the service says about inputs and jobs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self


# With no fields of its own to compare, its equality would hold between any two results.
@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> Self:
        """Fields that a newer service adds are ignored."""
        known = {item.name for item in fields(cls)}
        values = {name: value for name, value in document.items() if name in known}
        if "shape" in values:
            values["shape"] = tuple(values["shape"])
        return cls(**values)


@dataclass(frozen=True, kw_only=True)
class Handle(Model):
    """Something that lives on the service. Pass it wherever an input is wanted."""

    id: str
    name: str | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Matrix(Handle):
    shape: tuple[int, int]
    dtype: str
    sparse: bool
    columns: list[str] | None
    # The `levels`, `fill` and `missing_values` that it was read with, if any.
    preparation: dict[str, Any] | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class Oracle(Handle):
    shape: tuple[int, int]
    mode: str
    dtype: str
    adjoint: bool
    symmetric: bool


@dataclass(frozen=True, kw_only=True)
class Program(Handle):
    shape: tuple[int, int]
    sparse: bool
    maximize: bool


@dataclass(frozen=True, kw_only=True)
class JobInfo(Model):
    """A job at one moment. `progress` has the keys `fraction`, `stage` and `products`."""

    id: str
    operation: str
    input: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: dict[str, Any]
    cached: bool
    attempts: int
    result: dict[str, Any] | None
    error: dict[str, Any] | None
    created_at: str
    started_at: str | None
    finished_at: str | None

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")
