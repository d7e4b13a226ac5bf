"""Reads the pictures and files inside a document. One that cannot be read is named, not fatal."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from threadwell.retrieval import formats
from threadwell.retrieval.documents import IndexingFailure, Prose, Section, Table, Unread
from threadwell.retrieval.formats import pictures
from threadwell.retrieval.formats.common import metafiles
from threadwell.retrieval.formats.common.blocks import Block, labelled
from threadwell.retrieval.formats.common.compound import Storage
from threadwell.retrieval.formats.common.damage import DAMAGE
from threadwell.retrieval.formats.common.package import Package, parse
from threadwell.retrieval.formats.decoding import tidy
from threadwell.retrieval.formats.reading import Reading

_FILENAME = re.compile(r"\.(png|jpe?g|gif|bmp|tiff?|[ew]mf|svg)$", re.IGNORECASE)


def description(text: str) -> list[Block]:
    """What the author says that a picture shows."""
    return [] if _FILENAME.search(text) else labelled("Picture:", [" ".join(text.split())])


def picture_in(package: Package, name: str) -> list[Block]:
    """Unpacks it once, however many places show it."""
    if name not in package.pictures:
        package.pictures[name] = picture(package.read(name), package.reading)
    return package.pictures[name]


def picture(data: bytes, reading: Reading) -> list[Block]:
    """A logo on every slide is read once."""
    known, digest = reading.spent.pictures, hashlib.sha256(data).digest()
    if digest not in known:
        try:
            known[digest] = list(_picture(data, reading))
        except IndexingFailure as failure:
            if failure.code == "server_error":
                raise
            known[digest] = [Unread("A picture was not read: it is damaged, or of a rare type.")]
    return [part.text if isinstance(part, Prose) else part for part in known[digest]]


def file(content: bytes | Storage, name: str, reading: Reading) -> list[Block]:
    """An attachment, or without a name an object that was pasted in."""
    name = " ".join(tidy(name).split())[:200]
    title = f"Attachment {name}" if name else "Embedded file"
    if isinstance(content, Storage):
        return _enclosed(lambda: formats.read_storage(content), title, reading)
    return _enclosed(lambda: formats.read(content, name, reading), title, reading)


def continuation(data: bytes, name: str, reading: Reading) -> list[Block]:
    """A piece of the document's own text that is stored in another format."""
    with reading.inner_file():
        sections = formats.read(data, name, reading)
    return [part.text if isinstance(part, Prose) else part for part in sections]


def _enclosed(read: Callable[[], list[Section]], title: str, reading: Reading) -> list[Block]:
    try:
        with reading.inner_file():
            sections = read()
    except IndexingFailure as failure:
        if failure.code == "server_error":
            raise
        return [f"{title} (not read)", Unread(f"{title} was not read. {failure.message}")]
    return [_under(title, section) for section in sections] or [f"{title} (no text)"]


def _under(title: str, section: Section) -> Section:
    """An attachment's page is no page of the file that carries it, so it is said in words."""
    if place := section.place:
        title = f"{title}, {place.kind} {place.number}"
    if isinstance(section, Unread):
        return Unread(f"{title}: {section.reason}")
    if isinstance(section, Table):
        return replace(section, title=f"{title}:\n{section.title}".strip(), place=None)
    return Prose(f"{title}:\n{section.text}" if section.text.strip() else "")


def _picture(data: bytes, reading: Reading) -> Iterator[Section]:
    if pictures.is_picture(data):
        yield from pictures.read(data, reading)
        return
    with suppress(*DAMAGE):
        if metafiles.is_metafile(data):
            lines, bitmaps = metafiles.contents(data)
            yield from (Prose(line) for line in lines if line.strip())
            if not lines:
                yield from (part for bitmap in bitmaps for part in pictures.read(bitmap, reading))
            return
        if b"<svg" in data[:2048]:
            yield from (Prose(" ".join(text.itertext())) for text in parse(data).iter("text"))
            return
    raise IndexingFailure.corrupt("a picture")
