"""Sorts backends' words for why a reply ended. One that is not known is never taken for `stop`."""

import re
from typing import Literal

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.text import storable

Ending = Literal["stop", "length", "content_filter"]

_BAD_CALL = re.compile(r"function_call_filter|(malformed|unexpected|too_many)_(function|tool)")
_ENDINGS: dict[Ending, re.Pattern[str]] = {
    "content_filter": re.compile(
        r".*(content_filter|safety|prohibited|recitation|blocklist|guardrail).*"
        r"|spii|refusal|sensitive|language"
    ),
    "length": re.compile(r"(model_|max_)?length|max_(output_)?tokens|.*context_(window|length).*"),
    "stop": re.compile(
        r"stop(_sequence|ped)?|eos(_token)?|end(_turn)?|completed?|normal"
        r"|tool_(calls?|use)|function_call"
    ),
}


def ending_of(reason: str) -> Ending:
    """Raises Fault where the reply failed."""
    word = storable(reason[:100])
    failure = f"it ended the reply with the reason '{word}'"
    if _BAD_CALL.search(word.lower()):
        raise Fault(Kind.BAD_CALL, failure)
    for ending, pattern in _ENDINGS.items():
        if pattern.fullmatch(word.lower()):
            return ending
    raise Fault(Kind.BROKEN, failure)
