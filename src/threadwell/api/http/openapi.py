"""Completes FastAPI's description with what happens outside its view."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from threadwell.api.assistants.stream.events import StreamEvent

_SCHEMAS = "#/components/schemas/"

DESCRIPTION = """A self-hosted server for OpenAI's Assistants API.

This describes the v2 shapes. With `OpenAI-Beta: assistants=v1`, the assistant and thread routes
take and return the v1 shapes instead. Each `/v1` path is also served under `/openai`, `/openai/v1`
and `/openai/deployments/NAME`, for Azure clients."""

RUN_STREAM = {"text/event-stream": {"schema": {"$ref": f"{_SCHEMAS}StreamEvent"}}}
_NEEDS_KEY: list[dict[str, list[str]]] = [{"bearer": []}, {"api-key": []}]

# These pass on what the model's backend answers, so no more can be promised of it.
_AS_ANSWERED = {"schema": {"type": "object", "description": "As the model's backend sends it."}}
_RELAYED = {
    "/v1/chat/completions": ("application/json", "text/event-stream"),
    "/v1/completions": ("application/json", "text/event-stream"),
    "/v1/embeddings": ("application/json",),
}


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
                operation["security"] = _NEEDS_KEY
            if body := operation.get("requestBody"):
                _allow_no_body(body, components["schemas"])
    for path, media_types in _RELAYED.items():
        success = document["paths"][path]["post"]["responses"]["200"]
        success["content"] = dict.fromkeys(media_types, _AS_ANSWERED)
    return document


def _allow_no_body(body: dict[str, Any], schemas: dict[str, Any]) -> None:
    """No body is read as `{}`."""
    if reference := body["content"].get("application/json", {}).get("schema", {}).get("$ref"):
        body["required"] = "required" in schemas[reference.removeprefix(_SCHEMAS)]
