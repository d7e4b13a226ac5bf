"""Refuses a `strict` function whose schema no arguments could be checked against."""

import asyncio
from typing import Any

from jsonschema import Draft202012Validator, FormatChecker, SchemaError

from threadwell.errors import InvalidRequest


async def check(tools: list[dict[str, Any]]) -> None:
    """Call before the first query, since many large schemas take seconds."""
    schemas = {
        f"tools[{index}].function.parameters": tool["function"]["parameters"]
        for index, tool in enumerate(tools)
        if tool["type"] == "function" and tool["function"]["strict"]
    }
    if schemas:
        await asyncio.to_thread(_check_schemas, schemas)


def _check_schemas(schemas: dict[str, dict[str, Any]]) -> None:
    for param, schema in schemas.items():
        try:  # Without format checks, which would refuse patterns that `re` lacks.
            Draft202012Validator.check_schema(schema, FormatChecker([]))
        except SchemaError as error:
            raise InvalidRequest(
                f"Invalid schema for '{param}': {error.message[:500]}.",
                param=param,
                code="invalid_function_parameters",
            ) from None
