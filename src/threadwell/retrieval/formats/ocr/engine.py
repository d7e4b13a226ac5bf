"""What reads a picture."""

from typing import Protocol

from PIL.Image import Image

from threadwell.retrieval.formats.layout.parts import Block


class NotRead(Exception):
    """Its message tells the user why a picture was left out."""


class Engine(Protocol):
    describes: bool  # Charts too, and does not only copy their words.

    def read(self, image: Image, digest: str) -> list[Block]: ...
