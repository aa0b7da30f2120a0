"""`sketchd run`: a sub-command for each operation, with flags that follow from its spec."""

import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic.fields import FieldInfo
from rich.markup import escape

from sketchd_api.readers.options import ProgramOptions, ReadOptions
from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.spec import Operation

app = typer.Typer(
    help="Upload a file, run an operation on it, and save the arrays.", no_args_is_help=True
)


def _common(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file, or an id on --url.")],
    out: Annotated[Path, typer.Option(help="The folder for the arrays.")] = Path("sketchd-out"),
    plot: Annotated[Path | None, typer.Option(help="Also save a picture, as .svg or .png.")] = None,
    url: Annotated[
        str | None,
        typer.Option(envvar="SKETCHD_URL", help="A running service. Else a temporary one starts."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Fixes the random choices.")] = 0,
    cache: Annotated[bool, typer.Option(help="Whether a cached answer will do.")] = True,
    timeout: Annotated[float | None, typer.Option(help="Seconds allowed for the job.")] = None,
) -> None:
    """The flags that every operation has."""


def _flag_type(annotation: Any) -> Any:
    """The type as which the shell's text is parsed. The service does the real checking."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _flag_type(arguments[0])
    if origin is Literal:
        return StrEnum("Choice", {choice: choice for choice in arguments})
    if origin in (Union, UnionType):
        choices = [choice for choice in arguments if choice is not NoneType]
        return _flag_type(choices[0]) if len(choices) == 1 else str
    return annotation if annotation in (int, float, bool) else str


def _flag(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    shown = not field.is_required() and field.default is not None and str(field.default)
    help = escape(field.description or "")
    option = typer.Option(help=help, show_default=shown, rich_help_panel=panel)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else None,
        annotation=Annotated[_flag_type(field.annotation) | None, option],
    )


def _command(operation: Operation) -> Callable[..., None]:
    model = ProgramOptions if "program" in operation.takes else ReadOptions
    reading = {name: field for name, field in model.model_fields.items() if name != "name"}

    def command(file: str, out: Path, plot: Path | None, url: str | None, **flags: Any) -> None:
        from sketchd.one_job import run_one_job

        given = {name: value for name, value in flags.items() if value is not None}
        options = {name: given.pop(name) for name in reading if name in given}
        run_one_job(operation, file, options, given, out=out, plot=plot, url=url)

    parameters = [
        *inspect.signature(_common).parameters.values(),
        *(_flag(*field, "Parameters") for field in operation.params.model_fields.items()),
        *(_flag(*field, "Reading the file") for field in reading.items()),
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _result_help(operation: Operation) -> str:
    """A paragraph for each array and scalar. Rich would take a bare bracket for markup."""
    arrays = [f"{name}.npy: {array.description}" for name, array in operation.arrays.items()]
    scalars = [f"{name}: {field.description}" for name, field in operation.scalars.items()]
    heading = ["Arrays, with their axes:"] if arrays else []
    return "\n\n".join(map(escape, [*heading, *arrays, "In result.json:", *scalars]))


for _operation in OPERATIONS.values():
    _add = app.command(_operation.name, help=_operation.summary, epilog=_result_help(_operation))
    _add(_command(_operation))
