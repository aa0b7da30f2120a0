"""What the API asks of a reader."""

import codecs
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

Format: TypeAlias = Literal[
    "csv", "xlsx", "parquet", "arrow", "npy", "npz", "mat", "mtx", "svmlight", "json"
]


class ReadOptions(BaseModel):
    """Each option but `name` settles something that is otherwise worked out from the file."""

    model_config = ConfigDict(extra="forbid")

    name: str | None = Field(None, max_length=200, description="A label for people to read.")
    format: Format | None = Field(None, description="The file's format.")
    columns: str | None = Field(
        None, description="The columns to keep, in order: names or indices from 0, with commas."
    )
    missing: Literal["error", "drop"] = Field(
        "error", description="Whether a row with a hole or a NaN is refused or dropped."
    )
    header: bool | None = Field(None, description="Whether the first row names the columns.")
    row_labels: str | None = Field(
        None, description="The column that labels the rows, by name or index from 0; or none."
    )
    delimiter: str | None = Field(
        None,
        pattern=r"^([\t !#-/:-@|^~]|tab|space)$",
        description="What separates the cells: one punctuation mark, tab or space.",
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    thousands: Literal[",", ".", "space", "none"] | None = Field(
        None, description="The thousands separator. space covers apostrophes too."
    )
    encoding: str | None = Field(
        None, description="The text's encoding, such as cp1250. A byte-order mark overrides it."
    )
    comment: str | None = Field(
        None, min_length=1, description="What starts a comment, in place of #, % and //; or none."
    )
    skip_rows: int | None = Field(
        None, ge=0, le=10**9, description="How many lines to pass over at the top."
    )
    skip_footer: int | None = Field(None, ge=0, description="How many rows to leave off the end.")
    sheet: str | None = Field(None, description="A workbook's sheet, by name or index from 0.")
    variable: str | None = Field(None, description="The array to read from a .mat or npz file.")
    index_base: int | None = Field(
        None, ge=0, le=1, description="The number of an svmlight file's first feature."
    )
    features: int | None = Field(
        None, ge=1, description="An svmlight file's number of features, if the last are unused."
    )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            b"1,2\n".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError("not a known text encoding; try utf-8, utf-16 or cp1252") from None
        return codecs.lookup(name).name

    @model_validator(mode="after")
    def _distinct_marks(self) -> Self:
        if self.decimal and self.decimal == self.thousands:
            raise ValueError("decimal and thousands must differ")
        return self


class ProgramOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str | None = Field(None, max_length=200, description="A label for people to read.")
    relax: bool = Field(False, description="Treat integer variables as continuous.")


@dataclass(frozen=True)
class ReadTask:
    """Read the scratch file at `path`, and store what it holds as `blob`."""

    path: Path
    blob: str
    options: ReadOptions | ProgramOptions
