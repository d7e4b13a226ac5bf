"""Reads from the route table every place where a request can hold an id."""

import re
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from threadwell.api.application import ROUTERS
from threadwell.api.assistants.v1 import writes as v1_writes
from threadwell.api.responses.routes import containers, conversations, responses

# Their bodies name ids in fields that do not say so. `_UNTYPED_BODIES` lists those.
_UNTYPED = [
    route for each in (responses, conversations, containers) for route in each.router.routes
]
# What a list holds, by the end of its path, which is the kind of id that its cursors take.
LISTED = {
    "assistants": "assistant_id",
    "threads": "thread_id",
    "messages": "message_id",
    "runs": "run_id",
    "steps": "step_id",
    "files": "file_id",
    "vector_stores": "vector_store_id",
    "responses": "response_id",
    "containers": "container_id",
    "conversations": "conversation_id",
    "items": "item_id",
    "webhook_endpoints": "webhook_endpoint_id",
    "deliveries": "delivery_id",
    "input_items": "input_item_id",
    "{container_id}/files": "container_file_id",
}
# They name what the operator configured, or what is refused: nothing of any project.
NOT_OURS = {"connector_id", "tunnel_id"}
# For required fields that are not ids.
SAMPLES = {"model": "gpt-4o", "content": "Hello?", "query": "tides", "attributes": {}}


@dataclass(frozen=True)
class Slot:
    """Stands for an id in a request. A suspect one is filled from the other project."""

    kind: str
    is_suspect: bool = False


def _theirs(kind):
    return Slot(kind, True)


_ITEMS = [
    {"type": "item_reference", "id": _theirs("item_id")},
    {"role": "user", "content": [{"type": "input_file", "file_id": _theirs("file_id")}]},
    {"role": "user", "content": [{"type": "input_image", "file_id": _theirs("image_id")}]},
]
_ASKING = [
    *({"input": [item]} for item in _ITEMS),
    {"previous_response_id": _theirs("response_id")},
    {"conversation": _theirs("conversation_id")},
    {"prompt": {"id": _theirs("assistant_id")}},
    {"tools": [{"type": "file_search", "vector_store_ids": [_theirs("vector_store_id")]}]},
]
_CODING = [
    {"tools": [{"type": "code_interpreter", "container": container}]}
    for container in (_theirs("container_id"), {"type": "auto", "file_ids": [_theirs("file_id")]})
]
_QUESTION = {"model": "gpt-4o", "input": "Hello"}
_UNTYPED_BODIES = {
    "/v1/responses": [_QUESTION | fields for fields in (*_ASKING, *_CODING)],
    # Compacting and counting run no code, and so open no container.
    "/v1/responses/compact": [_QUESTION | fields for fields in _ASKING],
    "/v1/responses/input_tokens": [_QUESTION | fields for fields in _ASKING],
    "/v1/responses/{response_id}/cancel": [],
    "/v1/conversations": [{"items": [item]} for item in _ITEMS],
    "/v1/conversations/{conversation_id}": [],
    "/v1/conversations/{conversation_id}/items": [{"items": [item]} for item in _ITEMS],
    "/v1/containers": [{"name": "Mine", "file_ids": [_theirs("file_id")]}],
    "/v1/containers/{container_id}/files": [{"file_id": _theirs("file_id")}],
}
_PLAIN_UNTYPED_BODY = {"items": [{"role": "user", "content": "Hello"}], "file_id": Slot("file_id")}


@dataclass
class Place:
    route: object
    where: str
    suspect_path: tuple = ()
    query: dict = field(default_factory=dict)
    body: object = None

    @property
    def method(self):
        [method] = self.route.methods
        return method

    @property
    def is_v1(self):
        return any(route is self.route for route in v1_writes.router.routes)

    def __str__(self):
        return f"{'v1 ' * self.is_v1}{self.method} {self.route.path}: {self.where} {self.body}"

    def send(self, http, own, suspect):
        def filled(value):
            return with_ids(value, own, suspect)

        slots = {name: Slot(name, name in self.suspect_path) for name in _path_ids(self.route)}
        return http.request(
            self.method,
            self.route.path.removeprefix("/v1").format(**filled(slots)),
            params=filled(self.query),
            json=filled(self.body),
            headers={"OpenAI-Beta": "assistants=v1"} if self.is_v1 else {},
        )


def with_ids(value, own, suspect):
    if isinstance(value, Slot):
        return (suspect if value.is_suspect else own)[value.kind]
    if isinstance(value, dict):
        return {name: with_ids(each, own, suspect) for name, each in value.items()}
    return [with_ids(each, own, suspect) for each in value] if isinstance(value, list) else value


def routes(routers=ROUTERS):
    for router in routers:
        for route in router.routes:
            yield from routes([route.original_router]) if _is_router(route) else [route]


def project_routes():
    """The HTTP routes, but for those that only admin keys open."""
    return [
        route
        for route in routes()
        if hasattr(route, "methods") and not route.path.startswith("/v1/organization/")
    ]


def places_of(route):
    is_untyped = "POST" in route.methods and any(route is each for each in _UNTYPED)
    body_field = None if is_untyped else route.body_field
    schema = body_field and TypeAdapter(body_field.field_info.annotation).json_schema()
    bodies = _Bodies(schema) if schema else None
    in_path = _path_ids(route)
    plain = bodies.smallest(schema) if bodies and in_path else None
    if bodies and route.path.endswith("/file_batches"):  # It wants one of two optional fields.
        plain = {"file_ids": [Slot("file_id")]}
    if is_untyped:
        plain = _PLAIN_UNTYPED_BODY
        for body in _UNTYPED_BODIES[route.path]:
            yield Place(route, f"body {[*body][-1]}", body=body)
    for name in in_path:
        yield Place(route, f"path {name}", (name,), body=plain)
    if len(in_path) > 1:
        yield Place(route, "the whole path", in_path, body=plain)
    for parameter in route.dependant.query_params:
        for name in getattr(parameter.field_info.annotation, "model_fields", [parameter.name]):
            kind = _listed_by(route) if name in ("after", "before") else _kind(name)
            if kind:
                yield Place(route, f"query {name}", query={name: Slot(kind, True)})
    for where, body in bodies.with_a_suspect(schema, "") if bodies else ():
        yield Place(route, f"body {where}", body=body)


class _Bodies:
    def __init__(self, schema):
        self._definitions = schema.get("$defs", {})

    def with_a_suspect(self, schema, name, inside=()):
        """The smallest valid value around each id that the schema allows."""
        for option in self._options(schema):
            if option in inside:  # Filters nest without end.
                continue
            if "items" in option:
                for where, value in self.with_a_suspect(option["items"], name, inside):
                    yield where, [value]
            elif option.get("type") == "string" and _kind(name):
                yield "", Slot(_kind(name), True)
            for key, child in option.get("properties", {}).items():
                for where, value in self.with_a_suspect(child, key, (*inside, option)):
                    yield f".{key}{where}", self.smallest(option) | {key: value}

    def smallest(self, schema, name=""):
        option = self._options(schema)[0]
        if name in SAMPLES:
            return SAMPLES[name]
        if "const" in option or "enum" in option:
            return option.get("enum", [option.get("const")])[0]
        if "items" in option:
            return [self.smallest(option["items"], name)]
        if "properties" in option:
            required = option.get("required", [])
            return {key: self.smallest(option["properties"][key], key) for key in required}
        assert _kind(name), f"add a sample for the field {name}"
        return Slot(_kind(name))

    def _options(self, schema):
        if "$ref" in schema:
            return self._options(self._definitions[schema["$ref"].split("/")[-1]])
        choices = schema.get("anyOf") or schema.get("oneOf")
        return (
            [each for choice in choices for each in self._options(choice)] if choices else [schema]
        )


def _listed_by(route):
    *_, parent, end = route.path.split("/")
    return LISTED.get(f"{parent}/{end}") or LISTED[end]


def _kind(name):
    is_id = re.search(r"_ids?$", name) and name not in NOT_OURS
    return name.removesuffix("s") if is_id else None


def _path_ids(route):
    return tuple(name for name in route.param_convertors if name not in ("model", "path"))


def _is_router(route):
    return hasattr(route, "original_router")
