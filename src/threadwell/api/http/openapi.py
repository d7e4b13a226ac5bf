"""Completes FastAPI's description with what happens outside its view."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

_SCHEMAS = "#/components/schemas/"


_NEEDS_KEY: list[dict[str, list[str]]] = [{"bearer": []}, {"api-key": []}]


def event_stream(name: str) -> dict[str, Any]:
    """The content of a reply whose events are given to `describe_fully` under this name."""
    return {"text/event-stream": {"schema": {"$ref": _SCHEMAS + name}}}


def describe_fully(api: FastAPI, **event_types: Any) -> None:
    generate = api.openapi
    api.openapi = cache(lambda: _completed(generate(), event_types))  # type: ignore[method-assign]


def _completed(document: dict[str, Any], event_types: dict[str, Any]) -> dict[str, Any]:
    components = document["components"]
    components["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer"},
        "api-key": {"type": "apiKey", "in": "header", "name": "api-key"},
    }
    for name, event_type in event_types.items():
        events = TypeAdapter(event_type).json_schema(
            mode="serialization", ref_template=_SCHEMAS + "{model}"
        )
        components["schemas"] = {**events.pop("$defs", {}), **components["schemas"], name: events}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if path.startswith("/v1/"):
                operation["security"] = _NEEDS_KEY
            if body := operation.get("requestBody"):
                _allow_no_body(body, components["schemas"])
    return document


def _allow_no_body(body: dict[str, Any], schemas: dict[str, Any]) -> None:
    """No body is read as `{}`."""
    if reference := body["content"].get("application/json", {}).get("schema", {}).get("$ref"):
        body["required"] = "required" in schemas[reference.removeprefix(_SCHEMAS)]
