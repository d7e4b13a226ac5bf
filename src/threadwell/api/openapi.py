"""Completes FastAPI's description with what happens outside its view."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from threadwell.schemas.stream import StreamEvent

_SCHEMAS = "#/components/schemas/"

DESCRIPTION = """A self-hosted server for OpenAI's Assistants API.

This describes the v2 shapes. With `OpenAI-Beta: assistants=v1`, the assistant and thread routes
take and return the v1 shapes instead. Each `/v1` path is also served under `/openai`, `/openai/v1`
and `/openai/deployments/NAME`, for Azure clients."""

RUN_STREAM = {"text/event-stream": {"schema": {"$ref": f"{_SCHEMAS}StreamEvent"}}}
NEEDS_KEY: list[dict[str, list[str]]] = [{"bearer": []}, {"api-key": []}]


def describe_fully(api: FastAPI) -> None:
    generate = api.openapi
    api.openapi = cache(lambda: _completed(generate()))  # type: ignore[method-assign]


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    components = document["components"]
    components["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer"},
        "api-key": {"type": "apiKey", "in": "header", "name": "api-key"},
    }
    events = TypeAdapter(StreamEvent).json_schema(
        mode="serialization", ref_template=_SCHEMAS + "{model}"
    )
    components["schemas"] = {**events.pop("$defs"), **components["schemas"], "StreamEvent": events}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if path.startswith("/v1/"):
                operation["security"] = NEEDS_KEY
            if body := operation.get("requestBody"):
                _allow_no_body(body, components["schemas"])
    return document


def _allow_no_body(body: dict[str, Any], schemas: dict[str, Any]) -> None:
    """No body is read as `{}`."""
    if reference := body["content"].get("application/json", {}).get("schema", {}).get("$ref"):
        body["required"] = "required" in schemas[reference.removeprefix(_SCHEMAS)]
