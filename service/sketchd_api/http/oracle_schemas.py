"""The JSON documents about oracles."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, model_validator

from sketchd_api.http.schemas import Body, Name
from sketchd_core.operations.spec import Count
from sketchd_core.oracles.guard import host_of
from sketchd_core.records import OracleRecord, UmbridgeModel, new_id

Mode = Literal["callback", "pull", "umbridge"]
Vectors = Annotated[
    list[list[float | tuple[float, float]]], Field(description="A complex number is [re, im].")
]

_FIELDS_OF_MODES = {
    "url": ("callback", "umbridge"),
    "secret": ("callback",),
    "model": ("umbridge",),
    "point": ("umbridge",),
    "config": ("umbridge",),
}


class OracleRequest(Body):
    shape: list[Count] = Field(min_length=2, max_length=2, examples=[[100, 100]])
    mode: Mode = Field(examples=["pull"])
    name: Name | None = None
    dtype: Literal["float64", "float32", "complex128", "complex64"] = "float64"
    adjoint: bool = Field(True, description="Whether it multiplies by the conjugate transpose.")
    symmetric: bool = Field(False, description="Whether it is its own adjoint.")
    adjoint_tolerance: float = Field(
        1e-3, gt=0, description="The relative mismatch of the two products that fails a job."
    )
    max_block: Count = Field(16, description="The most vectors in one query.")
    encoding: Literal["json", "npy"] = "json"
    timeout: float = Field(
        6 * 3600, gt=0, le=1e8, description="Seconds that one query may take to be answered."
    )
    retries: int = Field(4, ge=0, le=1000, description="Repeats of a request that fails.")
    url: str | None = Field(None, max_length=2000)
    secret: str | None = Field(None, min_length=1, max_length=1000, description="Signs requests.")
    model: Name | None = Field(None, description="UM-Bridge: the model's name.")
    point: list[list[float]] | list[float] | None = Field(
        None, description="UM-Bridge: the model's input vectors, at which to take the Jacobian."
    )
    config: dict[str, Any] | None = Field(None, description="UM-Bridge: passed to the model.")
    input_index: int = Field(0, ge=0, le=1000, description="UM-Bridge: which input varies.")
    output_index: int = Field(0, ge=0, le=1000, description="UM-Bridge: which output is taken.")

    @model_validator(mode="after")
    def _suits_its_mode(self) -> Self:
        for name, modes in _FIELDS_OF_MODES.items():
            if getattr(self, name) is not None and self.mode not in modes:
                raise ValueError(f"{name} does not apply to mode {self.mode!r}")
        if self.symmetric and self.shape[0] != self.shape[1]:
            raise ValueError(f"a symmetric oracle is square, but shape is {self.shape}")
        if self.mode != "pull":
            host_of(self.url or "")
        if self.mode == "umbridge":
            self._check_umbridge()
        return self

    def _check_umbridge(self) -> None:
        if self.model is None:
            raise ValueError("mode 'umbridge' needs model, the name under which it is served")
        if self.dtype.startswith("complex") or self.encoding != "json":
            raise ValueError("UM-Bridge carries only real numbers, as JSON")
        lengths = [len(vector) for vector in self._inputs()]
        if lengths[self.input_index : self.input_index + 1] != self.shape[1:]:
            raise ValueError(
                f"input {self.input_index} of point must have {self.shape[1]} entries, to match "
                f"shape, but the inputs have lengths {lengths[:10]}"
            )

    def _inputs(self) -> list[Any]:
        if self.point is None:
            if self.shape[1] > 1 << 22:
                raise ValueError("a model with this many inputs is beyond UM-Bridge's JSON")
            return [[0.0] * self.shape[1]]
        return self.point if self.point and isinstance(self.point[0], list) else [self.point]

    def record(self) -> OracleRecord:
        shared = self.model_dump(include=set(OracleRecord.model_fields))
        record = OracleRecord(**shared, id=new_id("orc"), precision=self.dtype)
        if self.model is not None:
            record.max_block = 1
            record.umbridge = UmbridgeModel(
                name=self.model,
                point=self._inputs(),
                config=self.config or {},
                input_index=self.input_index,
                output_index=self.output_index,
            )
            if self.point is None:
                record.warnings.append("No point was given, so the Jacobian is taken at zero.")
        return record


class Oracle(BaseModel):
    id: str
    name: str | None
    shape: tuple[int, int]
    mode: Mode
    dtype: str
    adjoint: bool
    symmetric: bool
    max_block: int
    encoding: str
    timeout: float
    url: str | None = Field(description="Without its query string, which may hold a token.")
    model: str | None
    warnings: list[str]
    created_at: datetime

    @classmethod
    def of(cls, record: OracleRecord) -> Self:
        return cls(
            **record.model_dump(include=set(cls.model_fields) - {"url"}),
            dtype=record.precision,
            url=record.url and record.url.partition("?")[0],
            model=record.umbridge.name if record.umbridge else None,
        )


class OracleQuery(BaseModel):
    id: str
    op: Literal["matvec", "rmatvec"]
    vectors: Vectors


class OracleAnswer(BaseModel):
    """The products in the query's order, or an error that fails the job."""

    vectors: Vectors | None = None
    error: str | None = None
