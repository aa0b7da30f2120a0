"""The parts of the OpenAPI document that FastAPI cannot infer.

Routes read their own bodies, so the bodies' schemas are added here. Those of a job follow from
the operations' specs.
"""

from typing import Any, Literal

from fastapi import FastAPI
from pydantic import BaseModel, create_model
from pydantic.json_schema import models_json_schema

from sketchd_api import samples
from sketchd_api.http.oracle_schemas import OracleAnswer, OracleQuery, OracleRequest
from sketchd_api.http.problems import MEDIA_TYPE
from sketchd_api.http.schemas import JobRequest, ReuseRequest, StackRequest
from sketchd_core.errors import ProblemBody
from sketchd_core.operations import OPERATIONS
from sketchd_core.operations.spec import Operation

BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_BODIES = (ReuseRequest, StackRequest, OracleRequest, OracleQuery, OracleAnswer)


def ref(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def request_body(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    return request_body({"application/json": {"schema": ref(model.__name__)}})


def upload_body(schema: dict[str, Any], example: Any) -> dict[str, Any]:
    """A file, sent as it is or in a form, or JSON of the given schema."""
    file = {"type": "string", "format": "binary"}
    form = {"type": "object", "properties": {"file": file}, "required": ["file"]}
    return request_body(
        {
            "application/json": {"schema": schema, "example": example},
            "multipart/form-data": {"schema": form},
            **BINARY,
        }
    )


def job_body() -> dict[str, Any]:
    schema = {"oneOf": [ref(_request_name(operation)) for operation in OPERATIONS.values()]}
    examples = {
        name: {
            "summary": f"{name}: {operation.summary}",
            "value": {
                "operation": name,
                "input": samples.PROGRAM_ID if "program" in operation.takes else samples.MATRIX_ID,
                "params": operation.example,
            },
        }
        for name, operation in OPERATIONS.items()
    }
    return request_body({"application/json": {"schema": schema, "examples": examples}})


def _request_name(operation: Operation) -> str:
    return operation.params.__name__.removesuffix("Params") + "Request"


def _request_model(operation: Operation) -> type[BaseModel]:
    fields: dict[str, Any] = {"operation": Literal[operation.name], "params": operation.params}
    name = _request_name(operation)
    return create_model(name, __base__=JobRequest, __doc__=_reference(operation), **fields)


def _reference(operation: Operation) -> str:
    """Markdown that puts what a request returns beside its parameters."""
    arrays = [f"- `{name}`: {array.description}" for name, array in operation.arrays.items()]
    paragraphs = [operation.summary, f"Its result is a `{operation.result.__name__}`."]
    if arrays:
        paragraphs += ["Its arrays, with their axes:", "\n".join(arrays)]
    return "\n\n".join(paragraphs)


def _simplify_tuples(node: Any) -> None:
    """Describe a tuple of one type by `items`, since many tools misread `prefixItems`."""
    if isinstance(node, dict):
        if (types := node.get("prefixItems")) and all(kind == types[0] for kind in types):
            node["items"] = node.pop("prefixItems")[0]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            _simplify_tuples(child)


def _complete(document: dict[str, Any]) -> None:
    results = [operation.result for operation in OPERATIONS.values()]
    requests = map(_request_model, OPERATIONS.values())
    models: list[type[BaseModel]] = [ProblemBody, *_BODIES, *requests, *results]
    _, extra = models_json_schema(
        [(model, "validation") for model in models], ref_template=ref("{model}")["$ref"]
    )
    schemas = document["components"]["schemas"]
    schemas.update(extra["$defs"])
    schemas["Job"]["properties"]["result"] = {
        "anyOf": [*(ref(result.__name__) for result in results), {"type": "null"}]
    }
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    _simplify_tuples(schemas)
    problem = {"description": "A problem", "content": {MEDIA_TYPE: {"schema": ref("ProblemBody")}}}
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for name, path in document["paths"].items():
        for route in path.values():
            if name.startswith("/v1/"):
                route["security"] = [{"key": []}, {}]
            route["responses"].pop("422", None)
            route["responses"].update({"4XX": problem, "5XX": problem})


def install(app: FastAPI) -> None:
    inferred = app.openapi

    def openapi() -> dict[str, Any]:
        if not app.openapi_schema:
            _complete(inferred())
        return inferred()

    app.openapi = openapi  # type: ignore[method-assign]
