"""PowerPoint since 2007: each slide with its notes and comments."""

from collections.abc import Iterator
from functools import cache
from xml.etree.ElementTree import Element

from threadwell.retrieval.documents import Place, Section, Unread
from threadwell.retrieval.formats.common.blocks import Block, comment, labelled, sections_of
from threadwell.retrieval.formats.common.package import Part
from threadwell.retrieval.formats.office import drawings

_TITLES = ("title", "ctrTitle")


def read(deck: Part) -> list[Section]:
    authors = {
        author.get("id"): author.get("name", "")
        for kind in ("commentAuthors", "authors")
        for author in deck.linked_xml(kind)
    }
    template = cache(deck.package.xml)
    seen: set[str] = set()
    sections: list[Section] = []
    for number, entry in enumerate(deck.xml().iterfind("sldIdLst/sldId"), 1):
        place = Place("slide", number)
        if not (slide := deck.follow(entry.get("r:id"))):
            sections.append(Unread("The slide is missing from the file.", place))
            continue
        root = slide.xml()
        layouts = [template(layout.name) for layout in slide.linked("slideLayout")]
        blocks: list[Block] = ["(Hidden slide)"] if root.get("show") in ("0", "false") else []
        for shape in sorted(root.iterfind("cSld/spTree/*"), key=lambda s: _role(s) not in _TITLES):
            blocks += _shape(shape, slide, layouts)
        for background in root.iterfind("cSld/bg"):
            blocks += drawings.shapes(background, slide)
        blocks += _standing_text(slide, seen)
        blocks += labelled("Notes:", _notes(slide))
        for remarks in slide.linked("comments"):
            blocks += _comments(remarks.xml(), authors)
        sections += sections_of(blocks, place)
    return sections


def _role(shape: Element) -> str | None:
    placeholder = shape.find("*/nvPr/ph")
    return None if placeholder is None else placeholder.get("type", "body")


def _shape(shape: Element, slide: Part, layouts: list[Element]) -> Iterator[Block]:
    placeholder, body = shape.find("*/nvPr/ph"), shape.find("txBody")
    if placeholder is None or body is None:
        yield from drawings.shapes(shape, slide)
        return
    inherited = [
        style
        for layout in layouts
        for model in layout.iter("sp")
        if any(other.get("idx") == placeholder.get("idx") for other in model.iter("ph"))
        for style in model.iter("lstStyle")
    ]
    yield from drawings.text_of(body, inherited)


def _standing_text(part: Part, seen: set[str]) -> Iterator[Block]:
    """What a layout or master puts on all its slides is given with the first of them."""
    for template in (*part.linked("slideLayout"), *part.linked("slideMaster"))[:1]:
        if template.name not in seen:
            seen.add(template.name)
            for shape in template.xml().iterfind("cSld/spTree/sp"):
                if _role(shape) is None:
                    yield from drawings.shapes(shape, template)
            yield from _standing_text(template, seen)


def _notes(slide: Part) -> Iterator[Block]:
    for page in slide.linked("notesSlide"):
        for shape in page.xml().iterfind("cSld/spTree/*"):
            if _role(shape) in ("body", None):
                yield from drawings.shapes(shape, page)


def _comments(root: Element, authors: dict[str | None, str]) -> Iterator[Block]:
    for remark in root.iterfind("cm"):
        for entry in remark, *remark.iter("reply"):
            text = [line for body in entry.iterfind("txBody") for line in drawings.text_of(body)]
            author = authors.get(entry.get("authorId"), "")
            yield from comment(author, text or [entry.findtext("text", "")])
