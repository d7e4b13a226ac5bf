"""Takes code out of the Markdown that a model wrapped it in."""

import re

_FENCE = re.compile(r"([ \t]*)(`{3,}|~{3,})[ \t]*([\w+-]*)\s*")
_ONE_LINE = re.compile(r"(`+)(?:(?:python|py) )?([^`\n]+)\1")
_LAST_FENCE = re.compile(r"(?<!`)`{3,}\s*\Z")
_LONG_QUOTE = re.compile("\"\"\"|'''")


def unfenced(text: str) -> str:
    if one_line := _ONE_LINE.fullmatch(text.strip()):
        return one_line[2].strip()
    code = _blocks(text.split("\n"))
    return text if code is None else _LAST_FENCE.sub("", code)


def unfenced_so_far(text: str) -> str:
    """Of text that is still being written. Each result begins with the one before."""
    start = text.lstrip()[:1]
    if start not in ("`", "~"):
        return text if start else ""
    return _LAST_FENCE.sub("", _blocks(text.split("\n")[:-1]) or "")


def _blocks(lines: list[str]) -> str | None:
    """What the fences hold, or None if there are none. One in a long string is the code's own."""
    kept: list[str] = []
    opened: re.Match[str] | None = None
    quote, has_fence = "", False
    for line in lines:
        if not quote and (fence := _FENCE.fullmatch(line)):
            opened, has_fence = None if opened else fence, True
            continue
        if opened:
            kept.append(line.removeprefix(opened[1]))
        elif not has_fence and _LONG_QUOTE.search(line):
            return None
        for found in _LONG_QUOTE.findall(line) if opened else ():
            quote = "" if found == quote else quote or found
    return "\n".join(kept) if "".join(kept).strip() else None
