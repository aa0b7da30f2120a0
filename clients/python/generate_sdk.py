"""Writes the SDK's methods and result classes from the operations' specs. `make sdk` runs it.

The SDK stands alone and cannot import the specs, so what is written here is checked in.
"""

import ast
import inspect
import subprocess
import sys
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.sketch import Kind
from sketchd_core.operations.spec import Operation, RankedRows, Result

Schema = Mapping[str, Any]

PACKAGE = Path(__file__).parent / "sketchd_client"
HEADER = "# Generated from the operations' specs by `make sdk`. Do not edit.\n"
_WIDTH = 100
_DATACLASS = "@dataclass(frozen=True, kw_only=True, eq=False)"
_PLAIN_TYPES = {"integer": "int", "number": "float", "boolean": "bool", "string": "str"}
_INPUTS = {
    "matrix": "An array, a sparse matrix, a DataFrame, a path, a handle or an id.",
    "oracle": "Or an oracle: an Operator, a SciPy LinearOperator or a handle.",
    "program": "A program's file, handle or id. `linprog` takes one as arrays.",
}
_OPTIONS = (
    "`seed` (0) fixes the random choices. `cache=False` computes afresh. `timeout` is the seconds "
    "allowed for the job. `progress=True` shows progress bars."
)
_READING = (
    " Data that is uploaded takes the reading options, such as `categorical='one_hot'` and "
    "`missing='mean'`."
)
# The scalars that the constructors of 0.1.0 require, in their order. Any other scalar follows
# them, with the default that its spec gives it, so that code which builds a result keeps working.
_RELEASED_SCALARS = {
    "RankedRows": "top_rows top_labels",
    "Sketch": "kind size distortion distortion_is_exact distortion_measure parts_reused products",
    "RowNorms": "total total_standard_error method products",
    "Leverage": "rank method products",
    "Regression": "residual_norm gap gap_is_bound rank size terms method",
    "Sensitivities": "total interval checked_error rank method",
    "TotalSensitivity": "total interval confidence rank sensitivities_computed depth method",
    "MaxSensitivity": "maximum row label interval method",
    "Coreset": "size distortion distortion_is_bound method",
    "Reduction": "dimension distortion distortion_is_bound method",
    "LinearProgram": "outcome objective gap infeasibility iterations method "
    "steps resketches updates full_updates fallbacks",
}

_OPERATIONS_HEAD = '''"""A typed method for each operation."""

from typing import Any, Literal, TypeAlias, Unpack, cast

from sketchd_client import results
from sketchd_client.dispatch import JobOptions, run
from sketchd_client.mirroring import mirrored
from sketchd_client.session import Session

Kind: TypeAlias = Literal{kinds}


class Operations:
    _session: Session

    async def _call(self, operation: str, arguments: dict[str, Any]) -> Any:
        """`arguments` are the `locals()` of a method below."""
        params = {{name: value for name, value in arguments.items() if name != "self"}}
        data, options = params.pop("data"), params.pop("options")
        return await run(self._session, operation, data, **params, **options)
'''
_RESULTS_HEAD = '''"""The typed result of each operation. Brackets give the axes of an array."""

from dataclasses import dataclass, field
from typing import Any, Literal

from sketchd_client import result_methods
from sketchd_client.models import Model as Model
from sketchd_client.result_base import RESULT_TYPES as RESULT_TYPES
from sketchd_client.result_base import Array as Array
from sketchd_client.result_base import Products as Products
from sketchd_client.result_base import Result as Result
'''
_INPUTS_FILE = '''"""Which arguments of a call are uploaded, and as what."""

import numpy as np

# The operations whose input is a linear program.
PROGRAM_OPERATIONS = {programs}
# The parameters that may name a matrix, and the types that mean something else for each.
MATRIX_PARAMS: dict[str, tuple[type, ...]] = {{{params},}}
'''


def generate(operations: Iterable[Operation]) -> dict[Path, str]:
    """The text of each generated file."""
    operations = list(operations)
    head = _OPERATIONS_HEAD.format(kinds=list(get_args(Kind)))
    sources = {
        "operations.py": "\n".join([head, *map(_method, operations)]),
        "results.py": "\n".join([_RESULTS_HEAD, _ranked_rows(), *map(_result, operations)]),
        "operation_inputs.py": _inputs(operations),
        "array_axes.py": _axes(operations),
    }
    return {PACKAGE / name: _tidy(HEADER + text, PACKAGE / name) for name, text in sources.items()}


def _method(operation: Operation) -> str:
    schema = operation.params.model_json_schema()
    params, required = schema["properties"], schema.get("required", [])
    positional = [*required, *operation.positional]
    keywords = [name for name in params if name not in positional]

    def declared(name: str) -> str:
        annotation = _parameter_type(params[name])
        if name in required:
            return f"{name}: {annotation}"
        return f"{name}: {annotation}{'' if annotation == 'Any' else ' | None'} = None"

    signature = ["self", "data: Any", *map(declared, positional)]
    signature += ["*", *map(declared, keywords)] if keywords else []
    returned = f"results.{_class_name(operation)}"
    arguments = {
        "data": " ".join(_INPUTS[kind] for kind in operation.takes),
        **{name: _parameter_help(params[name]) for name in positional + keywords},
        "**options": _OPTIONS + _READING * ("matrix" in operation.takes),
    }
    arrays = {name: array.description for name, array in operation.arrays.items()}
    docstring = _docstring(
        f"{operation.summary}\n\nA parameter that is left as None takes the service's default.",
        {
            "Args": arguments,
            "Returns": {returned: f"{_summary(operation.result)} Its help has every field."},
            "Arrays of the result": arrays,
        },
        indent=8,
    )
    return (
        f"    @mirrored\n    async def {operation.name}({', '.join(signature)}, "
        f"**options: Unpack[JobOptions]) -> {returned}:\n{docstring}\n"
        f"        return cast({returned}, await self._call({operation.name!r}, locals()))\n"
    )


def _parameter_type(schema: Schema) -> str:
    """Without None. A matrix, a list or a job can be given in too many ways to name."""
    choices = _alternatives(schema)
    is_list = any(choice.get("type") == "array" for choice in choices)
    if _takes_matrix(schema) or is_list or schema.get("format") == "job":
        return "Any"
    return " | ".join(map(_type, choices))


def _parameter_help(schema: Schema) -> str:
    sentences = [schema["description"]]
    if _takes_matrix(schema):
        sentences.append("Give a matrix as an array, a Path, a handle or an id.")
    if schema.get("format") == "job":
        sentences.append("Give a job as its result, its handle or its id.")
    if schema.get("default") is not None:
        sentences.append(f"Default {schema['default']!r}.")
    return " ".join(sentences)


def _ranked_rows() -> str:
    scalars = _scalars(RankedRows, Result)
    help = {name: schema["description"] for name, schema in scalars.items()}
    docstring = _docstring(_summary(RankedRows), {"Attributes": help}, indent=4)
    fields = _scalar_fields("RankedRows", RankedRows, Result)
    return "\n".join([_DATACLASS, "class RankedRows(Result):", docstring, "", *fields, ""])


def _result(operation: Operation) -> str:
    name, result = _class_name(operation), operation.result
    base = RankedRows if issubclass(result, RankedRows) else Result
    bases = [base.__name__, f"operation={operation.name!r}"]
    if f"{name}Methods" in _classes_in("result_methods.py"):
        bases.insert(0, f"result_methods.{name}Methods")
    help = {array.name: array.description for array in result.ARRAYS}
    help |= {key: schema["description"] for key, schema in _scalars(result, Result).items()}
    summary = f"{_summary(result)}\n\nIt also has `warnings`, `params` and the rest of `Result`."
    arrays = [
        f"    {array.name}: Array | None = field(default=None, repr=False)"
        if array.when
        else f"    {array.name}: Array = field(repr=False)"
        for array in result.ARRAYS
        if array.name not in ("row_numbers", "row_labels")  # The SDK's Result has these.
    ]
    heading = f"{_DATACLASS}\nclass {name}({', '.join(bases)}):"
    docstring = _docstring(summary, {"Attributes": help}, indent=4)
    return "\n".join([heading, docstring, "", *arrays, *_scalar_fields(name, result, base), ""])


def _scalars(result: type[Result], base: type[Result]) -> dict[str, Schema]:
    """The schemas of the fields that `result` adds to `base`."""
    properties = result.model_json_schema()["properties"]
    return {name: schema for name, schema in properties.items() if name not in base.model_fields}


def _scalar_fields(class_name: str, result: type[Result], base: type[Result]) -> list[str]:
    scalars, released = _scalars(result, base), _RELEASED_SCALARS.get(class_name, "").split()
    lines = []
    for name in dict.fromkeys([*released, *scalars]):
        declared, annotation = result.model_fields[name], _type(scalars[name])
        options = [] if declared.repr else ["repr=False"]
        if name not in released and not declared.is_required():
            default = declared.get_default(call_default_factory=True)
            if isinstance(default, list | dict):
                factory = f"lambda: {default!r}" if default else type(default).__name__
                options.insert(0, f"default_factory={factory}")
            else:
                options.insert(0, f"default={default!r}")
        value = f" = field({', '.join(options)})" if options else ""
        lines.append(f"    {name}: {annotation}{value}")
    return lines


def _inputs(operations: list[Operation]) -> str:
    """The table is by name alone, so that it also serves an operation of a newer service."""
    seen: dict[str, str | None] = {}
    for operation in operations:
        for name, schema in operation.params.model_json_schema()["properties"].items():
            plain = _plain_types(schema) if _takes_matrix(schema) else None
            if seen.setdefault(name, plain) != plain:
                raise ValueError(
                    f"{operation.name} and an earlier operation disagree on whether, or how, "
                    f"{name} names a matrix. Give it the same type, or another name."
                )
    return _INPUTS_FILE.format(
        programs=tuple(operation.name for operation in operations if "program" in operation.takes),
        params=", ".join(f"{name!r}: {plain}" for name, plain in seen.items() if plain),
    )


def _axes(operations: list[Operation]) -> str:
    axes = {
        operation.name: {
            name: [array.axes, *(variant.axes for variant in array.variants)]
            for name, array in operation.arrays.items()
        }
        for operation in operations
    }
    return (
        '"""The axes that each array of each operation can have."""\n\n'
        f"AXES: dict[str, dict[str, list[tuple[str, ...]]]] = {axes!r}\n"
    )


def _plain_types(schema: Schema) -> str:
    """Where an integer is a column's index, a string is its name and not a path."""
    meanings = {"array": "list, tuple", "integer": "str, int, np.integer"}
    others = [choice for choice in _alternatives(schema) if choice.get("format") != "matrix"]
    types = [meanings[choice["type"]] for choice in others if choice["type"] != "string"]
    return f"({', '.join(types)})"


def _alternatives(schema: Schema) -> list[Schema]:
    return [choice for choice in schema.get("anyOf", [schema]) if choice.get("type") != "null"]


def _takes_matrix(schema: Schema) -> bool:
    return any(choice.get("format") == "matrix" for choice in _alternatives(schema))


def _type(schema: Schema) -> str:
    """The annotation of what the schema's JSON becomes in the SDK."""
    if "anyOf" in schema:
        return " | ".join(map(_type, schema["anyOf"]))
    if "$ref" in schema:
        return "Products" if schema["$ref"].endswith("/ProductCounts") else "Any"
    if "enum" in schema or "const" in schema:
        return f"Literal{schema.get('enum') or [schema['const']]}"
    match schema.get("type"):
        case "null":
            return "None"
        case "array":
            items = schema.get("prefixItems") or [schema["items"]]
            return f"list[{' | '.join(dict.fromkeys(map(_type, items)))}]"
        case "object" if isinstance(values := schema.get("additionalProperties"), dict):
            return f"dict[str, {_type(values)}]"
        case other:
            return _PLAIN_TYPES.get(str(other), "Any")


def _class_name(operation: Operation) -> str:
    return operation.sdk_class or operation.result.__name__.removesuffix("Result")


def _summary(result: type[Result]) -> str:
    return " ".join((inspect.getdoc(result) or "").split())


def _classes_in(file: str) -> set[str]:
    """Read and not imported, since importing the SDK needs the files that are being written."""
    tree = ast.parse((PACKAGE / file).read_text("utf-8"))
    return {node.name for node in tree.body if isinstance(node, ast.ClassDef)}


def _docstring(summary: str, sections: Mapping[str, Mapping[str, str]], *, indent: int) -> str:
    def wrapped(text: str, first: int, later: int) -> str:
        margins: Any = {"initial_indent": " " * first, "subsequent_indent": " " * later}
        return textwrap.fill(text, _WIDTH, break_on_hyphens=False, **margins)

    paragraphs = [wrapped(text, indent, indent) for text in f'"""{summary}'.split("\n\n")]
    for title, entries in sections.items():
        lines = [wrapped(f"{key}: {text}", indent + 4, indent + 8) for key, text in entries.items()]
        if lines:
            paragraphs.append("\n".join([f"{' ' * indent}{title}:", *lines]))
    return "\n\n".join(paragraphs).replace("\\", "\\\\") + f'\n{" " * indent}"""'


def _tidy(source: str, path: Path) -> str:
    """Drop unused imports, and format as the rest of the project is."""
    for command in (["check", "--select=F401", "--fix-only"], ["format"]):
        source = subprocess.run(
            [sys.executable, "-m", "ruff", *command, "--quiet", f"--stdin-filename={path}"],
            input=source,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            check=True,
        ).stdout
    return source


if __name__ == "__main__":
    for file, text in generate(OPERATIONS.values()).items():
        file.write_text(text, "utf-8")
