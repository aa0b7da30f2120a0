"""What is stored about inputs and jobs. Old records must still parse, with their meaning."""

import math
import secrets
from collections import Counter
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
import orjson
from blake3 import blake3
from pydantic import BaseModel, Field

FORMAT_VERSION = 1


def new_id(prefix: str) -> str:
    return f"{prefix}_{secrets.token_hex(12)}"


def fingerprint(*content: Any) -> str:
    """A hash of JSON-like values that is the same on every machine and in every release."""
    return blake3(orjson.dumps(content, option=orjson.OPT_SORT_KEYS)).hexdigest(16)


class ArrayRef(BaseModel):
    """An npy file that lies inside a blob, from `offset` on for `size` bytes."""

    blob: str
    offset: int
    size: int
    shape: tuple[int, ...]
    dtype: str
    digest: str
    largest: float = Field(description="The largest magnitude of a real or imaginary part.")
    squares: float | None = Field(None, description="Σ|entry|², if it is known and is finite.")

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    @property
    def data_offset(self) -> int:
        return self.offset + self.size - self.data_bytes


class PartRef(BaseModel):
    """Consecutive rows of a matrix: the array `values`, with `indices` and `indptr` if CSR.

    `row_labels` is there if the file had them. If rows were dropped from the `file_rows` that it
    had, `row_numbers` gives the place in the file of each that is left. If holes were filled
    with means, `filled` has the row in this part and the column of each, as a k × 2 array.
    """

    shape: tuple[int, int]
    arrays: dict[str, ArrayRef]
    file_rows: int | None = None

    @property
    def sparse(self) -> bool:
        return "indptr" in self.arrays

    @property
    def dtype(self) -> np.dtype[Any]:
        stored = np.dtype(self.arrays["values"].dtype)
        return stored if stored.kind in "fc" else np.dtype(np.float64)

    @property
    def content(self) -> str:
        digests = {name: (ref.dtype, ref.digest) for name, ref in self.arrays.items()}
        return fingerprint(self.shape, self.file_rows, digests)


class Record(BaseModel):
    """Something that a user created, and can list, read and delete."""

    version: int = FORMAT_VERSION
    id: str
    name: str | None = None
    created_at: datetime = Field(default_factory=lambda: datetime.now(UTC))

    def refs(self) -> list[ArrayRef]:
        return []

    @property
    def blobs(self) -> dict[str, int]:
        """The blobs that it holds, with the bytes that it uses of each."""
        sizes = Counter[str]()
        for (blob, _), size in {(ref.blob, ref.offset): ref.size for ref in self.refs()}.items():
            sizes[blob] += size
        return dict(sizes)


def column_keys(columns: list[str] | None, width: int) -> list[str]:
    """The keys of `Preparation.fill`: the names if they all differ, and else the numbers."""
    return columns if columns and len(set(columns)) == width else [str(j) for j in range(width)]


def indicator_names(column: str, levels: list[str]) -> list[str]:
    return [f"{column}={level}" for level in levels[1:]]


class Preparation(BaseModel):
    """How a file's cells became a matrix, so that new rows can be treated alike."""

    levels: dict[str, list[str]] = Field(
        {},
        description="For each column that became indicators named column=level: all its levels. "
        "The first has no indicator.",
    )
    fill: dict[str, float] = Field(
        {},
        description="With missing=mean: what fills a hole in each column of the matrix, by its "
        "name or else by its number from 0.",
    )
    missing_values: list[str] = Field([], description="What else was read as a hole.")


class MatrixRecord(Record):
    """A matrix. Its id is a hash of its content, so equal ids mean equal answers."""

    kind: Literal["matrix"] = "matrix"
    parts: list[PartRef]
    columns: list[str] | None = None
    format: str
    stacked_from: list[str] | None = None
    preparation: Preparation | None = None
    warnings: list[str] = []

    @classmethod
    def of(
        cls,
        parts: list[PartRef],
        columns: list[str] | None = None,
        preparation: Preparation | None = None,
        **fields: Any,
    ) -> "MatrixRecord":
        prepared = [preparation.model_dump(exclude_defaults=True)] if preparation else []
        id = "mat_" + fingerprint([part.content for part in parts], columns, *prepared)
        return cls(id=id, parts=parts, columns=columns, preparation=preparation, **fields)

    @property
    def shape(self) -> tuple[int, int]:
        return sum(part.shape[0] for part in self.parts), self.parts[0].shape[1]

    @property
    def file_rows(self) -> int:
        """The rows before any were dropped."""
        return sum(part.file_rows or part.shape[0] for part in self.parts)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(*(part.dtype for part in self.parts))

    @property
    def sparse(self) -> bool:
        return all(part.sparse for part in self.parts)

    def refs(self) -> list[ArrayRef]:
        return [ref for part in self.parts for ref in part.arrays.values()]


class Reading(BaseModel):
    """What came of reading a file with certain options, which `source` is a hash of.

    Different files can hold the same matrix, so the format and warnings are the file's own.
    """

    source: str
    id: str
    format: str
    warnings: list[str]


class UmbridgeModel(BaseModel):
    """Which Jacobian of which model."""

    name: str
    point: list[list[float]]
    config: dict[str, Any]
    input_index: int
    output_index: int


class OracleRecord(Record):
    kind: Literal["oracle"] = "oracle"
    shape: tuple[int, int]
    mode: Literal["callback", "pull", "umbridge"]
    precision: str
    adjoint: bool
    symmetric: bool
    adjoint_tolerance: float
    max_block: int
    encoding: Literal["json", "npy"]
    timeout: float
    retries: int
    url: str | None = Field(None, repr=False)
    secret: str | None = Field(None, repr=False)
    umbridge: UmbridgeModel | None = None
    warnings: list[str] = []
    # Set on a job's copy by the API, since a worker cannot know where the API listens.
    loopback_allowed: bool = False

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.precision)


class ProgramRecord(Record):
    """A linear program. `vectors` has its costs, its four kinds of bound, and any names."""

    kind: Literal["program"] = "program"
    matrix: PartRef
    vectors: dict[str, ArrayRef]
    offset: float
    maximize: bool
    format: str
    warnings: list[str] = []

    @classmethod
    def of(cls, matrix: PartRef, vectors: dict[str, ArrayRef], **fields: Any) -> "ProgramRecord":
        digests = {name: ref.digest for name, ref in vectors.items()}
        content = fingerprint(matrix.content, digests, fields["offset"], fields["maximize"])
        return cls(id=f"lp_{content}", matrix=matrix, vectors=vectors, **fields)

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.matrix.dtype

    def refs(self) -> list[ArrayRef]:
        return [*self.matrix.arrays.values(), *self.vectors.values()]


class ModelRecord(Record):
    """What `apply` needs of a finished job. Its id is a hash of that, as a matrix's is.

    `shape` is the number of values that it gives for a row, and of the columns that it takes.
    `names_lost` says that nothing tells any more whether those columns had names.
    """

    kind: Literal["model"] = "model"
    operation: str
    shape: tuple[int, int]
    arrays: dict[str, ArrayRef]
    intercept: bool = False
    columns: list[str] | None = None
    other_columns: list[int] = []
    preparation: Preparation = Preparation()
    names_lost: bool = False

    @classmethod
    def of(cls, **fields: Any) -> "ModelRecord":
        model = cls(id="", **fields)
        digests = {name: (ref.shape, ref.dtype, ref.digest) for name, ref in model.arrays.items()}
        facts = model.model_dump(exclude={"arrays", "created_at"})
        return model.model_copy(update={"id": "model_" + fingerprint(digests, facts)})

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(*(ref.dtype for ref in self.arrays.values()))

    def refs(self) -> list[ArrayRef]:
        return list(self.arrays.values())


InputRecord: TypeAlias = Annotated[
    MatrixRecord | OracleRecord | ProgramRecord | ModelRecord, Field(discriminator="kind")
]


class ProductBlock(BaseModel):
    """Vectors that a job wants multiplied, one to a row. They are asked in one or more queries."""

    op: Literal["matvec", "rmatvec"]
    vectors: ArrayRef


class Query(ProductBlock):
    id: str
    start: int
    stop: int

    @staticmethod
    def name(job_id: str, block: int, start: int) -> str:
        return f"qry_{job_id.removeprefix('job_')}_{block}_{start}"

    @staticmethod
    def job_of(query_id: str) -> str:
        return "job_" + query_id.removeprefix("qry_").partition("_")[0]


class Order(BaseModel):
    """What a job was asked to do, in the caller's words."""

    version: int = FORMAT_VERSION
    operation: str
    input: str
    params: dict[str, Any]
    seed: int
    timeout: float | None


class Inputs(BaseModel):
    """A job's inputs as they were at submission: `input`, and any that its parameters name."""

    records: dict[str, InputRecord]


class StoredResult(BaseModel):
    version: int = FORMAT_VERSION
    values: dict[str, Any]
    arrays: dict[str, ArrayRef]
