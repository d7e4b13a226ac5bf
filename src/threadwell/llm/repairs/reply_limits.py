"""For backends that call the limit on a reply by another name, or have a lower one of their own."""

import re
from functools import partial

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import without
from threadwell.llm.repairs.repair import LACKS, Repair

_LIMIT = r"max_(completion_|output_|new_)?tokens"


def _without_limit(request: Json) -> Json:
    return without(request, "max_tokens", "max_completion_tokens")


def _renamed(request: Json, old: str, new: str) -> Json:
    return {**without(request, old), new: request[old]} if old in request else request


def is_to_blame(complaint: str, window: int | None) -> bool:
    """Some backends count the reply's limit towards the window, though the prompt itself fits."""
    if prompt := re.search(r"(\d{1,9}) (in the messages|input tokens|of text input)", complaint):
        return bool(window and int(prompt[1]) < window * 0.9)
    return OWN_LIMIT.answers(complaint)


OWN_LIMIT = Repair(
    "no limit where the model's own is lower",
    _without_limit,
    rf"{_LIMIT}.{{0,60}}(too large|less than or equal|at most|maximum allowed|range|greater than"
    rf"|exceed)|range of {_LIMIT}",
    weakens=False,
)
OLDER_NAME = Repair(
    "max_completion_tokens as max_tokens",
    partial(_renamed, old="max_completion_tokens", new="max_tokens"),
    rf"^(?=.*max_completion_tokens).*{LACKS}",
    weakens=False,
    proof={"max_completion_tokens": 16},
)
REPAIRS = (
    OWN_LIMIT,
    Repair(
        "max_tokens as max_completion_tokens",
        partial(_renamed, old="max_tokens", new="max_completion_tokens"),
        rf"^(?=.*max_tokens).*({LACKS}|instead)",
        weakens=False,
        proof={"max_tokens": 16},
    ),
    OLDER_NAME,
    Repair("no reply limit", _without_limit, rf"^(?=.*{_LIMIT}).*{LACKS}", weakens=True),
)
