"""Pictures with words: PNG, JPEG, TIFF, WebP, GIF and BMP."""

import io
import re
import struct

import numpy as np
from PIL import Image, ImageOps

from threadwell.retrieval.documents import IndexingFailure, Place, Section, Unread
from threadwell.retrieval.formats.layout.sections import Pages
from threadwell.retrieval.formats.ocr import NotRead
from threadwell.retrieval.formats.reading import Reading

EXTENSIONS = {".bmp", ".gif", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp"}
_FORMATS = ("BMP", "GIF", "JPEG", "PNG", "TIFF", "WEBP")
_SIGNATURE = re.compile(
    rb"\x89PNG\r\n|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8[79]a|RIFF....WEBP|BM.{12}[\x0c-\x7c]\0\0\0",
    re.DOTALL,
)
_DAMAGE = (OSError, SyntaxError, ValueError, EOFError, TypeError, struct.error)
# In pixels. Smaller pictures are icons and spacers.
_SHORTEST_SIDE, _LONGER_SIDE = 12, 50


def is_picture(data: bytes) -> bool:
    return _SIGNATURE.match(data) is not None


def read(data: bytes, reading: Reading) -> list[Section]:
    """Nothing, if the picture has no words. Raises `IndexingFailure` if it cannot be opened."""
    try:
        picture = Image.open(io.BytesIO(data), formats=_FORMATS)
        # The further frames of other formats are animation or previews.
        count = getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1
    except Image.DecompressionBombError:
        raise IndexingFailure("The picture has too many pixels. Save it smaller.") from None
    except _DAMAGE:
        raise IndexingFailure.corrupt("a picture") from None
    if min(picture.size) < _SHORTEST_SIDE or max(picture.size) < _LONGER_SIDE:
        return []
    sections: list[Section] = []
    pages = Pages()
    for at in range(count):
        place = Place("page", at + 1) if count > 1 else None
        try:
            reading.ocr.check_allowance()
            if (frame := _frame(picture, at)) is not None:
                blocks, gap = reading.ocr.read(frame)
                sections += pages.sections(blocks, place)
                if gap:
                    what = "The page is scanned." if place else "A picture was read in part."
                    sections.append(Unread(f"{what} {gap}", place))
            elif place:
                sections.append(Unread("The page is corrupt.", place))
            else:
                raise IndexingFailure.corrupt("a picture")
        except NotRead as cause:
            what = "The page is scanned." if place else "A picture was not read."
            sections.append(Unread(f"{what} {cause}", place))
    return sections


def _frame(picture: Image.Image, at: int) -> Image.Image | None:
    """As a viewer shows it: upright, in its true proportions, and with nothing transparent."""
    try:
        picture.seek(at)
        frame = ImageOps.exif_transpose(picture)
    except (*_DAMAGE, Image.DecompressionBombError):
        return None
    across, down = map(float, picture.info.get("dpi", (1, 1)))
    if down > 0 and 1.3 < across / down < 4:  # A fax has half as many lines as it should.
        frame = frame.resize((frame.width, round(frame.height * across / down)))
    if frame.mode.startswith(("I", "F")):
        wide = frame.convert("F")
        scale = 255 / max(1, float(np.asarray(wide).max()))
        return wide.point(lambda value: value * scale).convert("L")
    if not frame.has_transparency_data:
        return frame.convert("L" if frame.mode in ("1", "L") else "RGB")
    frame = frame.convert("RGBA")
    on_white = Image.alpha_composite(Image.new("RGBA", frame.size, "white"), frame)
    if np.asarray(on_white.convert("L")).min() < 200:
        return on_white.convert("RGB")
    return Image.alpha_composite(Image.new("RGBA", frame.size, "black"), frame).convert("RGB")
