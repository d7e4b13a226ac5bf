"""What reads a picture."""

from typing import NamedTuple, Protocol

from PIL.Image import Image

from threadwell.retrieval.formats.layout.parts import Block


class NotRead(Exception):
    """Its message tells the user why a picture was left out."""


class Transcript(NamedTuple):
    blocks: list[Block]  # None at all, if the picture has no words.
    gap: str = ""  # Tells the user that some of the words are missing or doubtful.


class Engine(Protocol):
    describes: bool  # Charts too, and does not only copy their words.

    def read(self, image: Image, digest: str) -> Transcript: ...
