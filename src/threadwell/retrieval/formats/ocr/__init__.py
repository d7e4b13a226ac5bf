"""Reads the words in pictures, up to a number of pages for each file."""

import hashlib
import time
from math import inf

from PIL.Image import Image

from threadwell.retrieval.formats.ocr.engine import Engine, NotRead, Transcript
from threadwell.retrieval.formats.ocr.tesseract import Tesseract

__all__ = ["NotRead", "Ocr"]

_PAGE_PIXELS = 1_000_000  # A smaller picture counts as a part of a page.
_LEAST_SHARE = 0.2


class Ocr:
    """For one file."""

    def __init__(
        self, engine: Engine | None = None, max_pages: int = 50, cpu_seconds: float = inf
    ) -> None:
        self._engine = engine or Tesseract("eng")
        self._max_pages = max_pages
        self._deadline = time.process_time() + cpu_seconds
        self._pages = 0.0
        self._seen: dict[str, Transcript | NotRead] = {}  # A logo is read once.

    @property
    def describes(self) -> bool:
        """Whether a picture is worth showing even though its words are known."""
        return self._engine.describes

    def check_allowance(self) -> None:
        """Raises `NotRead` once no more will be read, which saves making the picture."""
        if not self._max_pages:
            raise NotRead("OCR is turned off on this server.")
        if round(self._pages, 3) >= self._max_pages:
            raise NotRead(f"It is past OCR's page limit for one file, which is {self._max_pages}.")
        if time.process_time() > self._deadline:
            raise NotRead("The time for OCR ran out. Split the file.")

    def read(self, image: Image) -> Transcript:
        """Raises `NotRead`."""
        digest = hashlib.sha256(repr(image.size).encode() + image.tobytes()).hexdigest()
        if digest not in self._seen:
            self.check_allowance()
            self._pages += min(1, max(_LEAST_SHARE, image.width * image.height / _PAGE_PIXELS))
            try:
                self._seen[digest] = self._engine.read(image, digest)
            except NotRead as cause:
                self._seen[digest] = NotRead(str(cause))  # Its traceback would keep the picture.
        if isinstance(outcome := self._seen[digest], NotRead):
            raise NotRead(str(outcome))
        return outcome
