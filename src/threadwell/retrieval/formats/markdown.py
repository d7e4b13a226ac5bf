"""Markdown, as written, but for pictures that are pasted in as base64."""

import re

from threadwell.retrieval.documents import Section
from threadwell.retrieval.formats.common import data_urls
from threadwell.retrieval.formats.common.blocks import Block, sections_of
from threadwell.retrieval.formats.reading import Reading

_PASTED = re.compile(
    r"data:[\w.+/-]*(?:;[\w=-]+)*?;base64,[\w+/=%-]{40,}(?:\n[\w+/=]{40,})*+(?:\n[\w+/=]+(?=[)\"'>]))?",
    re.ASCII,
)


def read(text: str, reading: Reading) -> list[Section]:
    blocks: list[Block] = []
    for paragraph in text.split("\n\n"):
        pasted = _PASTED.findall(paragraph)
        blocks.append(_PASTED.sub("", paragraph) if pasted else paragraph)
        blocks += (block for url in pasted for block in data_urls.read(url, reading))
        blocks.append("")
    return sections_of(blocks)
