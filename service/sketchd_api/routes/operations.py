"""/v1/operations"""

from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from sketchd_api.http.caller import CurrentCaller
from sketchd_core.operations import OPERATIONS

router = APIRouter(prefix="/operations", tags=["jobs"])


class ArrayVariant(BaseModel):
    axes: list[str]
    when: str


class DeclaredArray(BaseModel):
    name: str
    meaning: str
    axes: list[str] = Field(
        description="What each axis runs over. rows, columns, variables and constraints are the "
        "input's."
    )
    when: str | None = Field(description="When it is present. Null for always.")
    variants: list[ArrayVariant] = Field(description="Other axes that it can have.")


class OperationInfo(BaseModel):
    name: str
    summary: str
    takes: list[str]
    params: dict[str, Any] = Field(description="A JSON schema.")
    result: dict[str, Any] = Field(description="A JSON schema.")
    arrays: list[DeclaredArray] = Field(description="The arrays of the result.")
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
                arrays=[
                    DeclaredArray.model_validate(array, from_attributes=True)
                    for array in operation.result.ARRAYS
                ],
                example=operation.example,
            )
            for operation in OPERATIONS.values()
        ]
    )
