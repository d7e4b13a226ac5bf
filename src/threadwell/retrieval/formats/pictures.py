"""Pictures with words: PNG, JPEG, TIFF, WebP, GIF and BMP."""

import io
import re

from PIL import Image

from threadwell.retrieval.documents import IndexingFailure, Prose, Section, Unread
from threadwell.retrieval.formats.ocr import NotRead
from threadwell.retrieval.formats.reading import Reading

EXTENSIONS = {".bmp", ".gif", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"}
_FORMATS = ("BMP", "GIF", "JPEG", "PNG", "TIFF", "WEBP")
_SIGNATURE = re.compile(
    rb"\x89PNG\r\n|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8[79]a|RIFF....WEBP|BM.{12}[\x0c-\x7c]\0\0\0",
    re.DOTALL,
)


def is_picture(data: bytes) -> bool:
    return _SIGNATURE.match(data) is not None


def read(data: bytes, reading: Reading) -> list[Section]:
    """Nothing, if the picture has no words. Raises `IndexingFailure` if it cannot be opened."""
    try:
        text = reading.ocr.read(Image.open(io.BytesIO(data), formats=_FORMATS).convert("L"))
    except OSError:
        raise IndexingFailure.corrupt("a picture") from None
    except NotRead as cause:
        return [Unread(f"A picture was not read. {cause}")]
    return [Prose(text)] if text.strip() else []
