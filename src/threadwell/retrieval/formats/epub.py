"""EPUB: a book's chapters, in reading order."""

from functools import partial
from urllib.parse import unquote

from threadwell.retrieval.documents import IndexingFailure, Section, Unread
from threadwell.retrieval.formats import html, pictures
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import Block, sections_of
from threadwell.retrieval.formats.common.package import Package, resolve
from threadwell.retrieval.formats.decoding import decode

_LOCKS = "META-INF/encryption.xml"


def read(book: Package) -> list[Section]:
    listing = book.xml("META-INF/container.xml").findall(".//rootfile")[0].attrib["full-path"]
    root = book.xml(listing)
    items = {item.get("id"): resolve(listing, item.get("href", "")) for item in root.iter("item")}
    chapters = [items.get(entry.get("idref"), "") for entry in root.iter("itemref")]
    # Books that are free to read often lock their fonts.
    locks = book.xml(_LOCKS).iter("CipherReference") if _LOCKS in book else ()
    if {unquote(lock.get("URI", "")) for lock in locks}.intersection(map(unquote, chapters)):
        raise IndexingFailure("The book is copy-protected. Upload a copy without DRM.")
    about = (entry for tag in ("title", "creator") for entry in root.iterfind(f"metadata/{tag}"))
    blocks: list[Block] = [entry.text or "" for entry in about]
    for chapter in dict.fromkeys(chapters):
        if chapter not in book:
            blocks.append(Unread(f"The chapter {chapter} is missing from the file."))
        elif pictures.is_picture(data := book.read(chapter)):
            blocks += embedded.picture(data, book.reading)
        else:
            markup = decode(data, book.reading.legacy_encoding)
            linked = partial(_picture, book, chapter), partial(_styles, book, chapter)
            blocks += ["", *html.blocks_of(markup, book.reading, *linked)]
    return sections_of(blocks)


def _styles(book: Package, chapter: str, address: str) -> str:
    return book.read(resolve(chapter, address)).decode("utf-8-sig", "replace")


def _picture(book: Package, chapter: str, address: str) -> list[Block]:
    name = resolve(chapter, address)
    return embedded.picture_in(book, name) if name in book else []
