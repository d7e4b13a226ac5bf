"""The content of a message."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from threadwell.records.places import PlaceRecord

Detail = Literal["auto", "low", "high"]


class FileAnnotation(TypedDict):
    kind: Literal["file_citation", "file_path"]
    start: int  # In code points; the end is exclusive.
    end: int
    file_id: str
    quote: str
    place: NotRequired[PlaceRecord]  # Where the quote begins.


class UrlAnnotation(TypedDict):
    kind: Literal["url_citation"]
    start: int
    end: int
    url: str
    title: str


Annotation = FileAnnotation | UrlAnnotation


class GivenFile(TypedDict):
    file_id: str | None  # With an id, its name and text are looked up when they are needed.
    filename: str


class TextPart(TypedDict):
    kind: Literal["text"]
    text: str
    annotations: list[Annotation]
    file: NotRequired[GivenFile]  # The file whose text this is.


class ImageFilePart(TypedDict):
    kind: Literal["image_file"]
    file_id: str
    detail: Detail | None  # None on one that a tool made.
    follows_text: NotRequired[bool]  # It is shown last, though it is stored before there is text.


class ImageUrlPart(TypedDict):
    kind: Literal["image_url"]
    url: str
    detail: Detail


Part = TextPart | ImageFilePart | ImageUrlPart


def follows_text(part: Part) -> bool:
    return part["kind"] == "image_file" and part.get("follows_text", False)


def text_part(text: str) -> TextPart:
    return {"kind": "text", "text": text, "annotations": []}
