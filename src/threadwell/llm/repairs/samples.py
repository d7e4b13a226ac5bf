"""Pieces of the minimal requests that show what a backend refuses. None comes from a caller."""

import base64
import struct
import zlib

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


def with_images(count: int) -> Json:
    image = {"type": "image_url", "image_url": {"url": _black_square()}}
    content = [{"type": "text", "text": QUESTION["content"]}, *[image] * count]
    return {"messages": [{"role": "user", "content": content}]}


def _black_square(side: int = 64) -> str:
    """A PNG file, as a URL."""
    header = struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    rows = zlib.compress(bytes((1 + 3 * side) * side))
    file = b"\x89PNG\r\n\x1a\n"
    for chunk in (b"IHDR" + header, b"IDAT" + rows, b"IEND"):
        file += struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return f"data:image/png;base64,{base64.b64encode(file).decode()}"
