"""For backends that lack a kind of `response_format`, or refuse one beside tools."""

from threadwell.llm.protocols.payloads import Json, dumps
from threadwell.llm.repairs.editing import instructed, without
from threadwell.llm.repairs.repair import LACKS, Repair
from threadwell.llm.repairs.samples import SCHEMA, TOOLS

_ANY_OBJECT = {"name": "reply", "schema": {"type": "object"}}
_WITH_SCHEMA: Json = {
    "response_format": {"type": "json_schema", "json_schema": {"name": "reply", "schema": SCHEMA}}
}
_WITH_JSON_MODE: Json = {
    "messages": [{"role": "user", "content": "Say OK in JSON."}],
    "response_format": {"type": "json_object"},
}
# A schema that is wrong is the caller's to correct.
_NOT_THE_CALLERS = r"^(?!.*invalid (json )?schema)"


def _format_type(request: Json) -> object:
    return (request.get("response_format") or {}).get("type")


def _schema_in_words(request: Json) -> Json:
    if _format_type(request) != "json_schema":
        return request
    schema = dumps(request["response_format"]["json_schema"].get("schema", {})).decode()
    told = instructed(request, f"Reply with only a JSON object that fits this schema: {schema}")
    return {**told, "response_format": {"type": "json_object"}}


def _json_mode_as_schema(request: Json) -> Json:
    if _format_type(request) != "json_object":
        return request
    return {**request, "response_format": {"type": "json_schema", "json_schema": _ANY_OBJECT}}


def format_in_words(request: Json) -> Json:
    if _format_type(request) == "json_object":
        request = instructed(request, "Reply with only a JSON object.")
    return without(_schema_in_words(request), "response_format")


REPAIRS = (
    Repair(
        "response_format in words beside tools",
        lambda request: format_in_words(request) if request.get("tools") else request,
        r"^(?=.*(json mode|response.format|mime type|grammar)).*(tools|function call)",
        weakens=True,
        proof={**_WITH_SCHEMA, "tools": TOOLS},
    ),
    Repair(
        "JSON mode as a schema",
        _json_mode_as_schema,
        "must be 'json_schema'",
        weakens=False,
        proof=_WITH_JSON_MODE,
    ),
    Repair(
        "json_schema in words",
        _schema_in_words,
        rf"{_NOT_THE_CALLERS}(?=.*(json_schema|response.format|text\.format)).*({LACKS}|must be)",
        weakens=True,
        proof=_WITH_SCHEMA,
        declared_as="json_schema",
    ),
    Repair(
        "response_format in words",
        format_in_words,
        rf"{_NOT_THE_CALLERS}(?=.*(json_object|json mode|response.format|text\.format)).*{LACKS}",
        weakens=True,
        proof=_WITH_JSON_MODE,
        declared_as="response_format",
    ),
)
