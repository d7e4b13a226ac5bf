"""Stands for the vision model in the parser process, which has neither its address nor its key."""

import io

from PIL.Image import Image

from threadwell.retrieval.formats.ocr.cleaning import has_ink, resized
from threadwell.retrieval.formats.ocr.engine import NotRead, Transcript
from threadwell.retrieval.vision import Answers, Pictures

_LONGEST_SIDE = 2000  # In pixels. Models scale larger pictures down.


class Deferred:
    describes = True

    def __init__(self, answers: Answers | None) -> None:
        """Without `answers`, it collects the pictures to ask about."""
        self._answers = answers
        self.pictures: Pictures = {}

    def read(self, image: Image, digest: str) -> Transcript:
        if not has_ink(image.convert("L")):
            return Transcript([])
        if self._answers is None:
            jpeg = io.BytesIO()
            fitted = resized(image, min(1, _LONGEST_SIDE / max(image.size)))
            fitted.convert("RGB").save(jpeg, "JPEG", quality=85)
            self.pictures[digest] = jpeg.getvalue()
            return Transcript([])
        if (text := self._answers.get(digest)) is None:
            raise NotRead("The vision model did not finish reading it.")
        return Transcript([text] if text else [])
