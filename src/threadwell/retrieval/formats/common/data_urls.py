"""Pictures that a page carries inside its own text."""

import base64
from urllib.parse import unquote_to_bytes

from threadwell.retrieval.documents import Unread
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import Block
from threadwell.retrieval.formats.reading import Reading


def read(url: str, reading: Reading) -> list[Block]:
    kind, _, content = url.partition(",")
    if not kind.startswith("data:image/"):
        return [Unread("A file that is pasted into the text as base64 was not read.")]
    data = unquote_to_bytes(content)
    if kind.endswith(";base64"):
        try:
            data = base64.b64decode(data + b"==")
        except ValueError:
            data = b""
    return embedded.picture(data, reading)
