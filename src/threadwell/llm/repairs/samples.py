"""Pieces of the minimal requests that show what a backend refuses. None comes from a caller."""

from threadwell.llm.protocols.payloads import Json

QUESTION: Json = {"role": "user", "content": "Say OK."}
ANSWER: Json = {"role": "assistant", "content": "OK."}
SCHEMA: Json = {
    "type": "object",
    "properties": {"word": {"type": "string"}},
    "required": ["word"],
    "additionalProperties": False,
}
FUNCTION: Json = {"name": "say", "description": "Says a word.", "parameters": SCHEMA}
TOOLS: list[Json] = [{"type": "function", "function": FUNCTION}]


def round_of_calls(*ids: str, **fields: object) -> list[Json]:
    """A question, a reply that has these calls and further fields, and the calls' results."""
    ids = ids or ("sample001",)
    function = {"name": FUNCTION["name"], "arguments": '{"word":"OK"}'}
    calls = [{"id": each, "type": "function", "function": function} for each in ids]
    results = [{"role": "tool", "tool_call_id": each, "content": "Said."} for each in ids]
    return [
        QUESTION,
        {"role": "assistant", "content": None, "tool_calls": calls, **fields},
        *results,
    ]
