"""Messages on the wire."""

from typing import Annotated, Any, Literal, NotRequired, cast

from pydantic import Field, StringConstraints
from typing_extensions import TypedDict

from threadwell.api.http.shapes import MAX_TEXT_LENGTH, Id, Metadata, epoch
from threadwell.records.paging import PageQuery
from threadwell.records.parts import Annotation, Detail, Part, TextPart, follows_text
from threadwell.records.places import PlaceRecord
from threadwell.records.rows import Attachment, Message, MessageStatus
from threadwell.records.validated import ARRAY, BY_KIND, BY_TYPE, STRING, Input
from threadwell.resources.messages import NewMessage

Text = Annotated[str, StringConstraints(max_length=MAX_TEXT_LENGTH)]


class TextContent(Input):
    type: Literal["text"]
    text: Text

    def part(self) -> Part:
        return {"kind": "text", "text": self.text, "annotations": []}


class ImageFile(Input):
    file_id: Id
    detail: Detail | None = None


class ImageFileContent(Input):
    type: Literal["image_file"]
    image_file: ImageFile

    def part(self) -> Part:
        image = self.image_file
        return {"kind": "image_file", "file_id": image.file_id, "detail": image.detail or "auto"}


class ImageUrl(Input):
    url: str = Field(pattern=r"^([Hh][Tt][Tt][Pp][Ss]?://|data:image/)")
    detail: Detail | None = None


class ImageUrlContent(Input):
    type: Literal["image_url"]
    image_url: ImageUrl

    def part(self) -> Part:
        image = self.image_url
        return {"kind": "image_url", "url": image.url, "detail": image.detail or "auto"}


Content = Annotated[TextContent | ImageUrlContent | ImageFileContent, BY_TYPE]


class AttachedTool(Input):
    type: Literal["code_interpreter", "file_search"]


class AttachedFile(Input):
    file_id: Id
    tools: list[AttachedTool] | None = None


class CreateMessage(Input):
    role: Literal["user", "assistant"]
    content: Annotated[Annotated[Text, STRING] | Annotated[list[Content], ARRAY], BY_KIND]
    attachments: list[AttachedFile] | None = None
    metadata: Metadata | None = None

    def command(self) -> NewMessage:
        attachments = [
            Attachment(file_id=each.file_id, tools=[tool.type for tool in each.tools or []])
            for each in self.attachments or []
        ]
        return NewMessage(self.role, self._parts(), attachments, self.metadata)

    def _parts(self) -> list[Part]:
        if isinstance(self.content, str):
            return [{"kind": "text", "text": self.content, "annotations": []}]
        return [content.part() for content in self.content]


class MessageQuery(PageQuery):
    run_id: str | None = None


class Reason(TypedDict):
    reason: str


class FileReference(TypedDict):
    file_id: str


class QuotedFile(FileReference):
    quote: str
    place: NotRequired[PlaceRecord]  # Ours.


class Span(TypedDict):
    text: str
    start_index: int
    end_index: int


class FileCitationObject(Span):
    type: Literal["file_citation"]
    file_citation: QuotedFile


class FilePathObject(Span):
    type: Literal["file_path"]
    file_path: FileReference


class CitedPage(TypedDict):
    url: str
    title: str


class UrlCitationObject(Span):
    type: Literal["url_citation"]
    url_citation: CitedPage


class TextObject(TypedDict):
    value: str
    annotations: list[FileCitationObject | FilePathObject]
    url_citations: NotRequired[list[UrlCitationObject]]  # Ours.


class TextPartObject(TypedDict):
    type: Literal["text"]
    text: TextObject


class ImageFileObject(FileReference):
    detail: NotRequired[Detail]


class ImageFilePartObject(TypedDict):
    type: Literal["image_file"]
    image_file: ImageFileObject


class ImageUrlObject(TypedDict):
    url: str
    detail: Detail


class ImageUrlPartObject(TypedDict):
    type: Literal["image_url"]
    image_url: ImageUrlObject


PartObject = TextPartObject | ImageFilePartObject | ImageUrlPartObject


class AttachedToolObject(TypedDict):
    type: Literal["code_interpreter", "file_search"]


class AttachmentObject(FileReference):
    tools: list[AttachedToolObject]


class MessageObject(TypedDict):
    id: str
    object: Literal["thread.message"]
    created_at: int
    assistant_id: str | None
    thread_id: str
    run_id: str | None
    status: MessageStatus
    incomplete_details: Reason | None
    incomplete_at: int | None
    completed_at: int | None
    role: Literal["user", "assistant"]
    content: list[PartObject]
    attachments: list[AttachmentObject]
    metadata: dict[str, str]


def message_object(message: Message) -> MessageObject:
    reason, ended_at = message.incomplete_reason, epoch(message.ended_at)
    return {
        "id": message.id,
        "object": "thread.message",
        "created_at": epoch(message.created_at),
        "assistant_id": message.assistant_id,
        "thread_id": message.thread_id,
        "run_id": message.run_id if (message.run_id or "").startswith("run_") else None,
        "status": message.status,
        "incomplete_details": {"reason": reason} if reason else None,
        "incomplete_at": ended_at if message.status == "incomplete" else None,
        "completed_at": ended_at if message.status == "completed" else None,
        "role": "user" if message.role == "user" else "assistant",
        "content": [part_object(part) for part in sorted(message.content, key=follows_text)],
        "attachments": [
            {"file_id": each["file_id"], "tools": [{"type": tool} for tool in each["tools"]]}
            for each in message.attachments
        ],
        "metadata": message.metadata,
    }


def part_object(part: Part) -> PartObject:
    if part["kind"] == "text":
        return {"type": "text", "text": _text_object(part)}
    if part["kind"] == "image_url":
        return {"type": "image_url", "image_url": {"url": part["url"], "detail": part["detail"]}}
    image: ImageFileObject = {"file_id": part["file_id"]}
    if part["detail"]:
        image["detail"] = part["detail"]
    return {"type": "image_file", "image_file": image}


def _text_object(part: TextPart) -> TextObject:
    text = part["text"]
    if file := part.get("file"):  # This API has no such part.
        text = f"[File: {file['file_id'] or file['filename']}]"
    shown: dict[str, Any] = {"value": text, "annotations": []}
    for each in part["annotations"]:
        spanned = text[each["start"] : each["end"]]
        shown.setdefault(list_for(each), []).append(annotation_object(each, spanned))
    return cast(TextObject, shown)


def list_for(annotation: Annotation) -> str:
    """Clients take every entry of `annotations` for a file's, so a page's is listed apart."""
    return "url_citations" if annotation["kind"] == "url_citation" else "annotations"


def annotation_object(
    annotation: Annotation, text: str
) -> FileCitationObject | FilePathObject | UrlCitationObject:
    span: Span = {"text": text, "start_index": annotation["start"], "end_index": annotation["end"]}
    if annotation["kind"] == "url_citation":
        page: CitedPage = {"url": annotation["url"], "title": annotation["title"]}
        return {"type": "url_citation", **span, "url_citation": page}
    if annotation["kind"] == "file_path":
        return {"type": "file_path", **span, "file_path": {"file_id": annotation["file_id"]}}
    quoted: QuotedFile = {"file_id": annotation["file_id"], "quote": annotation["quote"]}
    if place := annotation.get("place"):
        quoted["place"] = place
    return {"type": "file_citation", **span, "file_citation": quoted}
