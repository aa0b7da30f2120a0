"""The public surface, as one fact a line, so that a lost fact is a broken promise.

At a release, `python -m tests.surface.record > tests/surface/COMMIT.txt` records it.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import typing

import typer

import sketchd
import sketchd_algorithms
import sketchd_client
from sketchd.cli import app
from sketchd_api.app import create_app
from sketchd_core.settings import Settings

_SPECIAL = {"__init__", "__call__", "__enter__", "__aenter__", "__iter__", "__getitem__"}


def surface():
    return {*_http(), *_settings(), *_flags(typer.main.get_command(app), "sketchd"), *_python()}


def _http():
    document = create_app(Settings()).openapi()
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            where = f"{method.upper()} {path}"
            yield where
            parameters = route.get("parameters", [])
            yield f"{where} requires {sorted(p['name'] for p in parameters if p.get('required'))}"
            for parameter in parameters:
                name = f"{where} {parameter['in']} {parameter['name']}"
                yield from _schema(parameter["schema"], name)
            for media, body in route.get("requestBody", {}).get("content", {}).items():
                yield from _schema(body.get("schema", {}), f"{where} takes {media}")
            for status, response in route["responses"].items():
                for media, body in response.get("content", {}).items():
                    yield from _schema(body.get("schema", {}), f"{where} {status} {media}")
    for name, schema in document["components"]["schemas"].items():
        yield from _schema(schema, name)
        if schema.get("additionalProperties") is False:  # Only requests refuse unknown fields.
            yield f"{name} requires {sorted(schema.get('required', []))}"


def _schema(schema, where):
    yield where
    if "$ref" in schema:
        yield f"{where} is {schema['$ref'].rpartition('/')[2]}"
    for word in ("type", "default", "minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"):
        if word in schema:
            yield f"{where} {word} {json.dumps(schema[word])}"
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{where} allows {choice}"
    for alternative in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _schema(alternative, where)
    if isinstance(schema.get("items"), dict):
        yield from _schema(schema["items"], f"{where}[]")
    for name, field in schema.get("properties", {}).items():
        yield from _schema(field, f"{where}.{name}")


def _settings():
    for name, field in Settings.model_fields.items():
        yield f"SKETCHD_{name.upper()} = {field.default}"


def _flags(command, where):
    yield where
    yield f"{where} requires {[flag.name for flag in command.params if flag.required]}"
    for flag in command.params:
        for spelling in flag.opts + flag.secondary_opts:
            yield f"{where} {spelling} = {flag.default}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from _flags(inner, f"{where} {name}")


def _python():
    families = pkgutil.walk_packages(sketchd_algorithms.__path__, "sketchd_algorithms.")
    packages = [importlib.import_module(found.name) for found in families if found.ispkg]
    for package in (sketchd, sketchd_client, *packages):
        for name in getattr(package, "__all__", []):
            yield from _object(getattr(package, name), f"{package.__name__}.{name}")


def _object(value, where):
    yield where
    if inspect.ismodule(value):
        for name, member in vars(value).items():
            if inspect.isclass(member) and _is_ours(member) and not name.startswith("_"):
                yield from _object(member, f"{where}.{name}")
    elif inspect.isclass(value):
        yield from _class(value, where)
    elif callable(value):
        yield from _signature(value, where)
    elif isinstance(value, tuple | list | dict):
        yield from (f"{where} has {item}" for item in value)


def _is_ours(cls):
    return cls.__module__.startswith("sketchd")


def _class(cls, where):
    ours = [base for base in cls.__mro__ if _is_ours(base)]
    if issubclass(cls, Exception):
        yield from (f"{where} is a {base.__name__}" for base in cls.__mro__[1:-1])
    if dataclasses.is_dataclass(cls):
        yield from (f"{where}.{field.name}" for field in dataclasses.fields(cls))
    for name in {name for base in ours for name in vars(base)}:
        if not name.startswith("_") or name in _SPECIAL:
            yield f"{where}.{name}"
            if inspect.isroutine(member := getattr(cls, name)):
                yield from _signature(member, f"{where}.{name}")


def _signature(function, where):
    parameters = list(inspect.signature(function).parameters.values())
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{where} requires {sorted(p.name for p in named if p.default is p.empty)}"
    for position, parameter in enumerate(parameters):
        if parameter not in named:
            yield f"{where} takes {parameter.kind.description}"
            for keywords in typing.get_args(parameter.annotation):
                yield from (f"{where}({key})" for key in getattr(keywords, "__annotations__", ()))
            continue
        default = getattr(parameter.default, "__name__", parameter.default)
        yield f"{where}({parameter.name}={default})".replace("=_empty", "")
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{where} argument {position} is {parameter.name}"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
