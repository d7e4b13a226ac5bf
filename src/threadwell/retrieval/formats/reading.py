"""What every reader is given beside the bytes."""

from dataclasses import dataclass, field

from threadwell.retrieval.formats.ocr import Ocr


@dataclass(frozen=True, slots=True)
class Reading:
    """One for each uploaded file. The files inside it share it, and so share its OCR pages."""

    max_expanded_bytes: int = 2**30
    legacy_encoding: str | None = None
    ocr: Ocr = field(default_factory=Ocr)
