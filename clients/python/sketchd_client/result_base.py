"""What the results of all operations share."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar, Self, TypeAlias

from numpy.typing import NDArray

from sketchd_client.models import Model
from sketchd_client.result_display import as_html, as_text

Array: TypeAlias = NDArray[Any]

# Each subclass of Result enters itself, under the operation that it names.
RESULT_TYPES: dict[str, type["Result"]] = {}


@dataclass(frozen=True)
class Products:
    """How many vectors were multiplied by the matrix, and by its conjugate transpose."""

    forward: int
    adjoint: int

    @property
    def total(self) -> int:
        return self.forward + self.adjoint


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Model):
    """The result of a job, with its arrays downloaded.

    Attributes:
        job_id: The job that made it.
        cached: Whether it came from the cache.
        warnings: Reasons to doubt the result, or to ask otherwise.
        params: The parameters that were actually used.
        arrays: Every array by name, even one that this SDK has no attribute for.
        scalars: Likewise every scalar.
        row_numbers: Which rows of the file the arrays describe, if not all in order.
        row_labels: The labels of those rows, if the file had any.
    """

    OPERATION: ClassVar[str] = ""

    job_id: str
    cached: bool
    warnings: list[str]
    params: dict[str, Any] = field(repr=False)
    arrays: dict[str, Array] = field(repr=False)
    scalars: dict[str, Any] = field(repr=False)
    row_numbers: Array | None = field(default=None, repr=False)
    row_labels: Array | None = field(default=None, repr=False)

    def __init_subclass__(cls, operation: str | None = None) -> None:
        if operation:
            RESULT_TYPES[operation] = cls
            cls.OPERATION = operation
            # `dataclass` would write a repr for each class that has none of its own.
            cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        """For a notebook: the tables, and the plot while the client is open."""
        return as_html(self)

    @classmethod
    def parse(cls, document: Mapping[str, Any]) -> Self:
        """Fields that a newer service adds are ignored, and those an older one lacks are None."""
        required = (item.name for item in fields(cls) if item.default is MISSING)
        return super().parse({**dict.fromkeys(required), **document})

    def ref(self, array: str) -> str:
        """The name by which a later job can take one of the arrays, with no upload."""
        return f"{self.job_id}/{array}"
