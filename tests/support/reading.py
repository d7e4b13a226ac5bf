"""Reads a file as the parser process does, and gives what a test looks at."""

import io

from PIL import Image, ImageDraw, ImageFont

from threadwell.retrieval import formats
from threadwell.retrieval.documents import Unread
from threadwell.retrieval.formats.reading import Reading


def read(name, data, **options):
    return formats.read(data.encode() if isinstance(data, str) else data, name, Reading(**options))


def lines(name, data, **options):
    text = "\n".join(section.text for section in read(name, data, **options))
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def unread(name, data, **options):
    return [part.reason for part in read(name, data, **options) if isinstance(part, Unread)]


def photographed(words):
    picture = Image.new("L", (700, 100), "white")
    ImageDraw.Draw(picture).text((20, 25), words, "black", ImageFont.load_default(40))
    picture.save(saved := io.BytesIO(), "PNG")
    return saved.getvalue()
