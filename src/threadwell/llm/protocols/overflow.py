"""Reads whether a backend's complaint is that the prompt is too long, and how long it may be.

Every server words this in its own way, so it is told by its parts: something that is measured, and
an excess of it. For a complaint that has neither, see routing/diagnosis.py.
"""

import re

_MEASURE = re.compile(
    r"context[ _-]?(window|length|size|limit)|\bn_ctx\b|model[ _]len|\b(seq|sequence)[ _]len"
    r"|\b(input|prompt|request|messages|conversation|total)\W?s?[ _]+(token|length|size)"
    r"|\btokens? (limit|count|allowed)|\d (\S+ )?tokens|many (\w+ )?tokens"
    r"|length of the (messages|prompt)"
    r"|\b(input|prompt|request|messages|conversation)( \(.{0,40}\))?( is| are| entity)? too ",
    re.IGNORECASE,
)
_EXCESS = re.compile(
    r"exceed|too (long|large|many|big)|(greater|longer|larger|more) than|maximum|overflow|reduce"
    r"|\bonly \d|range of|(must|should) be (<|less|at most)|not fit|>= ?n_ctx",
    re.IGNORECASE,
)
# Of a field with a limit of its own, or of a budget that fills up again.
_ANOTHER_LIMIT = re.compile(
    r"^(?!.*(context|model[ _]len|prompt|input|request too large))"
    r".*(max_\w*tokens|(completion|output) tokens)|rate.?limit(ed| reached)|string too long",
    re.IGNORECASE | re.DOTALL,
)
# vLLM takes the prompt from the window, and complains of what is left.
_NO_ROOM = re.compile(r"max_tokens must be at least 1, got (-\d|0)")
_WINDOW = re.compile(
    r"(?:context[ _](?:length|size|window)|(?:prompt|model|allowed) length|max_model_len"
    r"|n_ctx|tokens allowed|token limit)(?: is| of| only|=max_total_tokens|[ :=(])*(\d{3,9})"
    r"|(\d{3,9}) maximum|input length should be \[\d, (\d{3,9})\]|must be <= (\d{3,9})"
)


def is_overflow(complaint: str) -> bool:
    if _NO_ROOM.search(complaint):
        return True
    is_excess = _MEASURE.search(complaint) and _EXCESS.search(complaint)
    return bool(is_excess) and not _ANOTHER_LIMIT.search(complaint)


def window_in(complaint: str) -> int | None:
    plain = re.sub(r"(?<=\d),(?=\d{3})", "", complaint)
    # "The prompt length 5000 exceeds ..." names the prompt's own size.
    plain = re.sub(r"(?<!maximum )prompt length", "", plain)
    match = _WINDOW.search(plain)
    return int(next(filter(None, match.groups()))) if match else None
