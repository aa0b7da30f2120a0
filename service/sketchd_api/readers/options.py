"""What the API asks of a reader."""

import codecs
import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, field_validator, model_validator

from sketchd_api.readers.template import Template

Format: TypeAlias = Literal[
    "csv", "xlsx", "parquet", "arrow", "npy", "npz", "mat", "mtx", "svmlight", "json"
]


def split_list(text: str) -> list[str]:
    """The items of an option that is a list. One that has a comma is in double quotes."""
    items = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True))
    return [item.strip() for item in items]


class ReadOptions(BaseModel):
    """How a file is read, where that is not to be worked out, and how its cells are prepared."""

    model_config = ConfigDict(extra="forbid")

    name: str | None = Field(None, max_length=200, description="A label for people to read.")
    format: Format | None = Field(None, description="The file's format.")
    columns: str | None = Field(
        None, description="The columns to keep, in order: names or indices from 0, with commas."
    )
    missing: Literal["error", "drop", "mean"] = Field(
        "error",
        description="Whether a hole or a NaN is refused, dropped with its row, or filled with its "
        "column's mean.",
    )
    missing_values: str | None = Field(
        None, description="Further spellings or numbers that are holes, such as -9999,1e20,n.a."
    )
    categorical: Literal["skip", "one_hot"] = Field(
        "skip",
        description="Whether a text column of few levels is left out, or becomes indicators named "
        "column=level, less its first level.",
    )
    transpose: bool = Field(False, description="Swap rows and columns, with their names.")
    like: str | None = Field(
        None,
        pattern=r"^(mat|job)_\w{1,100}$",
        description="The id of a matrix or a finished job, whose columns, levels, means and "
        "missing_values are used for this file.",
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

    _template: Template = PrivateAttr(default_factory=Template)

    def following(self, template: Template) -> Self:
        """These options, with what `like` refers to. Its means fill holes that are not dropped."""
        fills = template.preparation.fill and self.missing == "error"
        options = self.model_copy(update={"missing": "mean"} if fills else {})
        options._template = template
        return options

    @property
    def template(self) -> Template:
        return self._template

    @property
    def holes(self) -> list[str]:
        """The `missing_values` of `like`, and those that were given."""
        given = filter(None, split_list(self.missing_values or ""))
        return list(dict.fromkeys([*self.template.preparation.missing_values, *given]))

    @property
    def reads_text(self) -> bool:
        """Whether a table may be of use though it has no numbers."""
        return self.categorical == "one_hot" or bool(self.template.preparation.levels)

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

    @model_validator(mode="after")
    def _indicators_are_columns(self) -> Self:
        if self.transpose and self.categorical == "one_hot":
            raise ValueError("transpose cannot go with one_hot, whose indicators would become rows")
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
