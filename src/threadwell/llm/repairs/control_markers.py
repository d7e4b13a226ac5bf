"""For text that spells a marker of the chat template, which some servers then refuse."""

import re

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import each_message
from threadwell.llm.repairs.repair import Repair

# Just after the first character of `<|channel|>`, `<image>`, `[img-0]` and their like.
_IN_A_MARKER = re.compile(
    r"(?<=<)(?=\|[^|<>\s]{1,40}\|?>|(__media__|image|start_of_image|audio|video|tool_response)>)"
    r"|(?<=\[)(?=(img-\d+|IMG)\])"
)
_ZERO_WIDTH_SPACE = "\u200b"
_TEXT_FIELDS = ("content", "text", "reasoning", "reasoning_content")


def _defused(fields: Json) -> Json:
    """Takes a message, or a part of one."""
    changed: Json = {}
    for name in fields.keys() & _TEXT_FIELDS:
        if isinstance(value := fields[name], str):
            changed[name] = _IN_A_MARKER.sub(_ZERO_WIDTH_SPACE, value)
        elif isinstance(value, list):
            changed[name] = [_defused(part) for part in value]
    return {**fields, **changed} if changed else fields


AS_TEXT = Repair(
    "template markers as text",
    lambda request: each_message(request, _defused),
    r"<\|channel\|> tags|no user query found|special token|failed to tokenize|number of bitmaps"
    r"|invalid image index|image (token|placeholder)s|prompt (placeholders|updates|replacements)",
    weakens=False,
)
REPAIRS = (AS_TEXT,)
