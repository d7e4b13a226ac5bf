"""Holds live replies to the Open Responses schema, and what that leaves out to OpenAI's."""

import json
from functools import cache

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

_OPEN_KINDS = {
    "output": ("message", "reasoning", "compaction", "function_call", "function_call_output"),
    "tools": ("function",),
    "annotations": ("url_citation",),
}
_OPEN_OBJECTS = {"response": "ResponseResource", "response.compaction": "CompactResource"}


class Schemas:
    def __init__(self, folder):
        (open_file,) = (folder / "open-responses").glob("openapi-*.json")
        self._open = _Document(open_file, "StreamingEvent")
        self._hosted = _Document(folder / "openapi-responses.json", "Event")
        self.checked = 0

    def faults(self, reply):
        values = [event["data"] for event in reply.events or [] if event["event"] != "done"]
        return list(dict.fromkeys(f for value in [*values, reply.json] for f in self._of(value)))

    def socket_faults(self, event):
        if event["type"] == "error" and "status" in event:
            return self._fit(self._open, "WebSocketErrorEvent", event)
        return self._of(event)

    def _of(self, value):
        if not isinstance(value, dict):
            return []
        if "sequence_number" in value:
            return self._of_event(value)
        if name := _OPEN_OBJECTS.get(value.get("object")):
            hosted = [item for item in value["output"] if not _is_open(item, "output")]
            faults = [fault for item in hosted for fault in self._of_item(item)]
            return faults + self._fit(self._open, name, _open_part(value))
        items = value["data"] if value.get("object") == "list" else [value]
        return [f for each in items if {"id", "type"} <= each.keys() for f in self._of_item(each)]

    def _of_event(self, event):
        kind = event["type"]
        if "item" in event and not _is_open(event["item"], "output"):
            is_begun = kind.endswith(".added")  # The recorded ones lack required fields too.
            return [] if is_begun else self._of_item(event["item"])
        is_open = "annotation" not in event or _is_open(event["annotation"], "annotations")
        if is_open and kind in self._open.events:
            return self._fit(self._open, self._open.events[kind], _open_part(event))
        name = self._hosted.events.get(kind)  # The specification lacks a few recorded events.
        return self._fit(self._hosted, name, event) if name else []

    def _of_item(self, item):
        if _is_open(item, "output"):
            return self._fit(self._open, "ItemField", _open_part(item))
        return self._fit(self._hosted, self._hosted.variant("OutputItem", item["type"]), item)

    def _fit(self, document, name, value):
        self.checked += 1
        error = best_match(document.validator(name).iter_errors(value))
        return [f"not a {name}: {error.json_path}: {error.message[-200:]}"] if error else []


class _Document:
    def __init__(self, path, event_suffix):
        self._components = _with_nulls(json.loads(path.read_bytes())["components"])
        self.validator = cache(self._validator)
        self.events = {
            self._type_of(name): name
            for name in self._components["schemas"]
            if name.endswith(event_suffix) and name.startswith(("Response", "Error"))
        }

    def variant(self, union, kind):
        names = (ref["$ref"].rpartition("/")[2] for ref in self._schema(union)["oneOf"])
        return next((name for name in names if self._type_of(name) == kind), union)

    def _schema(self, name):
        return self._components["schemas"][name]

    def _type_of(self, name):
        return self._schema(name).get("properties", {}).get("type", {}).get("enum", [None])[0]

    def _validator(self, name):
        schema = {"$ref": f"#/components/schemas/{name}", "components": self._components}
        return Draft202012Validator(schema)


def _with_nulls(schema):
    """JSON Schema's way to say OpenAPI 3.0's `nullable`."""
    if isinstance(schema, list):
        return [_with_nulls(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    inner = {key: _with_nulls(value) for key, value in schema.items()}
    return {"anyOf": [inner, {"type": "null"}]} if schema.get("nullable") is True else inner


def _is_open(member, holder):
    return member["type"] in _OPEN_KINDS[holder]


def _open_part(value, key=None):
    """Without the tools, items and citations that only OpenAI's API has."""
    if isinstance(value, list):
        return [_open_part(e) for e in value if key not in _OPEN_KINDS or _is_open(e, key)]
    if not isinstance(value, dict) or key in ("parameters", "metadata"):
        return value
    if key == "tool_choice" and value["type"] not in ("function", "allowed_tools"):
        return "required"
    if key == "schema":  # It allows only null here, where the hosted service sent the schema.
        return None
    return {name: _open_part(each, name) for name, each in value.items()}
