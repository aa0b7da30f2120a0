"""The JSON documents of the v1 contract, apart from each operation's own."""

from datetime import datetime
from typing import Annotated, Any, Generic, Self, TypeVar

from fastapi import Query, Response
from pydantic import BaseModel, ConfigDict, Field

from sketchd_core.errors import ProblemBody
from sketchd_core.records import MatrixRecord, Preparation, ProgramRecord
from sketchd_core.state.job_records import JobState, Status

T = TypeVar("T")

MOST_PARTS = 10_000

Id = Annotated[str, Field(min_length=1, max_length=200)]
Name = Annotated[str, Field(max_length=200, description="A label for people to read.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[
    str | None, Query(pattern=r"^[0-9]{1,15}$", description="The last page's next_cursor.")
]


def reply(document: BaseModel, status: int = 200, location: str | None = None) -> Response:
    headers = {"Location": location} if location else None
    return Response(document.model_dump_json(), status, headers, "application/json")


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Page(BaseModel, Generic[T]):
    """Newest first."""

    items: list[T]
    next_cursor: str | None = Field(description="Null on the last page.")


class Matrix(BaseModel):
    id: str
    name: str | None
    shape: tuple[int, int]
    dtype: str
    sparse: bool
    columns: list[str] | None = Field(description="The names of the columns, if the file had any.")
    format: str = Field(description="How the upload was read.")
    parts: list[str] | None = Field(description="What a stack was made from.")
    preparation: Preparation | None = Field(
        description="The levels, means and missing_values that it was read with, if any."
    )
    warnings: list[str]
    created_at: datetime

    @classmethod
    def of(cls, record: MatrixRecord) -> Self:
        return cls(
            **record.model_dump(include={"id", "name", "columns", "format", "warnings"}),
            shape=record.shape,
            dtype=record.dtype.name,
            sparse=record.sparse,
            parts=record.stacked_from,
            preparation=record.preparation,
            created_at=record.created_at,
        )


class Program(BaseModel):
    id: str
    name: str | None
    shape: tuple[int, int] = Field(description="Constraints, and variables.")
    sparse: bool
    maximize: bool
    format: str
    warnings: list[str]
    created_at: datetime

    @classmethod
    def of(cls, record: ProgramRecord) -> Self:
        shared = record.model_dump(include=set(cls.model_fields))
        return cls(**shared, shape=record.shape, sparse=record.matrix.sparse)


class ReuseRequest(Body):
    blake3: str = Field(
        pattern="^[0-9a-f]{64}$", description="The BLAKE3 hash of the file, as b3sum prints it."
    )


class StackRequest(Body):
    parts: list[Id] = Field(min_length=1, max_length=MOST_PARTS, description="From the top down.")
    name: Name | None = None


class JobRequest(Body):
    operation: str
    input: Id = Field(description="An id, or JOB_ID/ARRAY_NAME for an earlier job's array.")
    params: dict[str, Any] = {}
    seed: int = Field(0, ge=0, le=2**63 - 1)
    cache: bool = Field(True, description="False computes afresh.")
    timeout: float | None = Field(None, gt=0, description="Seconds allowed from the job's start.")


class JobProgress(BaseModel):
    fraction: float
    stage: str
    products: int | None = Field(description="For an oracle: the products answered so far.")


class Job(BaseModel):
    id: str
    operation: str
    input: str
    params: dict[str, Any]
    seed: int
    status: Status
    progress: JobProgress
    cached: bool
    attempts: int
    result: dict[str, Any] | None
    error: ProblemBody | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @classmethod
    def of(cls, job: JobState) -> Self:
        return cls(
            id=job.id,
            operation=job.order.operation,
            input=job.order.input,
            params=job.order.params,
            seed=job.order.seed,
            status=job.status,
            progress=JobProgress(fraction=job.fraction, stage=job.stage, products=job.products),
            cached=job.cached,
            attempts=job.attempts,
            result=_result(job),
            error=job.error,
            created_at=job.created_at,
            started_at=job.started_at,
            finished_at=job.finished_at,
        )


def _result(job: JobState) -> dict[str, Any] | None:
    if job.result is None:
        return None
    arrays = {
        name: {"shape": ref.shape, "dtype": ref.dtype, "url": f"/v1/jobs/{job.id}/arrays/{name}"}
        for name, ref in job.result.arrays.items()
    }
    return {**job.result.values, "arrays": arrays}
