"""What the API asks of a reader."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

Format: TypeAlias = Literal["npy", "npz", "mtx", "csv", "json"]


class ReadOptions(BaseModel):
    """Each option but `name` settles something that is otherwise worked out from the file."""

    model_config = ConfigDict(extra="forbid")

    name: str | None = Field(None, max_length=200, description="A label for people to read.")
    format: Format | None = None
    header: bool | None = Field(None, description="Whether the first row names the columns.")
    delimiter: str | None = Field(None, pattern=r"^[\t -/:-@|]$")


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
