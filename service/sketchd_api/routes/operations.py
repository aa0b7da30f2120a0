"""/v1/operations"""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from sketchd_api.http.caller import CurrentCaller
from sketchd_core.operations import OPERATIONS

router = APIRouter(prefix="/operations", tags=["jobs"])


class OperationInfo(BaseModel):
    name: str
    summary: str
    takes: list[str]
    params: dict[str, Any] = Field(description="A JSON schema.")
    result: dict[str, Any] = Field(description="A JSON schema.")
    example: dict[str, Any] = Field(description="Parameters that work on the built-in sample.")


class Operations(BaseModel):
    items: list[OperationInfo]


@router.get("")
async def list_operations(caller: CurrentCaller) -> Operations:
    return Operations(
        items=[
            OperationInfo(
                name=operation.name,
                summary=operation.summary,
                takes=list(operation.takes),
                params=operation.params.model_json_schema(),
                result=operation.result.model_json_schema(),
                example=operation.example,
            )
            for operation in OPERATIONS.values()
        ]
    )
