"""Markdown, as written, but with its lists numbered and without pictures pasted in as base64."""

import re

from markdown_it import MarkdownIt

from threadwell.retrieval.documents import Section
from threadwell.retrieval.formats.common import data_urls
from threadwell.retrieval.formats.common.blocks import Block, sections_of
from threadwell.retrieval.formats.reading import Reading

_PASTED = re.compile(
    r"data:[\w.+/-]*(?:;[\w=-]+)*?;base64,[\w+/=%-]{40,}"
    r"""(?:\n[\w+/=]{40,})*+(?:\n[\w+/=]+(?=[)"'>]))?""",  # It may be broken into lines.
    re.ASCII,
)
_ITEM = re.compile(r"^([ \t>]*)\d{1,9}(?=[.)]\s)", re.MULTILINE)


def read(text: str, reading: Reading) -> list[Section]:
    blocks: list[Block] = []
    for paragraph in _renumbered(text).split("\n\n"):
        blocks.append(_PASTED.sub("", paragraph))
        for url in _PASTED.findall(paragraph):
            blocks += data_urls.read(url, reading)
        blocks.append("")
    return sections_of(blocks)


def _renumbered(text: str) -> str:
    """Writers give every item the same number and let the renderer count. Other numbers stay."""
    if not _ITEM.search(text):
        return text
    lines = text.split("\n")
    lists: list[list[tuple[int, int]]] = []  # Each item's line and number.
    for token in MarkdownIt().disable("inline").parse(text):
        if token.type == "ordered_list_open":
            lists.append([])
        elif token.type == "list_item_open" and token.info and token.map:
            lists[-1].append((token.map[0], int(token.info)))
        elif token.type == "ordered_list_close":
            items = lists.pop()
            if len({number for _, number in items}) == 1:
                for at, (line, first) in enumerate(items):
                    lines[line] = _ITEM.sub(rf"\g<1>{first + at}", lines[line])
    return "\n".join(lines)
