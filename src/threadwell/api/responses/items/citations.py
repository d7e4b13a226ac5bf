"""This API's answers hold no markers: a citation is an offset into the text without them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.containers import container_file_id
from threadwell.records.parts import Annotation, TextPart, follows_text
from threadwell.records.rows import Message


@dataclass(frozen=True, slots=True)
class Segment:
    """Some of a message's stored text. With an annotation, it is exactly the annotated span."""

    start: int
    text: str
    annotation: Annotation | None = None


def segments(part: TextPart, cuts: Iterable[int] = (), start: int = 0) -> Iterator[Segment]:
    """The text from `start` on, parted at each cut and around each annotation."""
    text, annotated = part["text"], {each["start"]: each for each in part["annotations"]}
    edges = {*cuts, *annotated, *(each["end"] for each in part["annotations"]), len(text)}
    for end in sorted(edge for edge in edges if start < edge <= len(text)):
        yield Segment(start, text[start:end], annotated.get(start))
        start = end


class OutputText:
    """Builds one `output_text` part."""

    def __init__(self, message: Message, lookups: Lookups) -> None:
        self.annotations: list[Wire] = []
        self._message = message
        self._lookups = lookups
        self._pieces: list[str] = []
        self._length = 0

    @property
    def part(self) -> Wire:
        text = "".join(self._pieces)
        return {
            "type": "output_text",
            "text": text,
            "annotations": self.annotations,
            "logprobs": [],
        }

    def add(self, segment: Segment) -> str:
        """Returns the text that it adds."""
        text, cited = segment.text, segment.annotation
        shown: Wire | None = None
        if cited and cited["kind"] == "file_citation":
            text, name = "", self._lookups.filename(cited["file_id"])
            shown = {"type": "file_citation", "file_id": cited["file_id"], "filename": name}
            shown |= {"index": self._length} | (
                {"place": cited["place"]} if "place" in cited else {}
            )
        elif cited and cited["kind"] == "url_citation":
            shown = {"type": "url_citation", "url": cited["url"], "title": cited["title"]}
            shown |= {"start_index": self._length, "end_index": self._length + len(text)}
        elif cited:
            shown = self._container_file(cited["file_id"], self._length, self._length + len(text))
        self._pieces.append(text)
        self._length += len(text)
        self.annotations += [shown] if shown else []
        return text

    def add_plots(self) -> None:
        """A plot is cited at no place in the text, and is named for its id.

        A generated picture is in its own item.
        """
        for image in self._message.content:
            if image["kind"] == "image_file" and not follows_text(image):
                cited = self._container_file(image["file_id"], 0, 0)
                self.annotations.append({**cited, "filename": f"{cited['file_id']}.png"})

    def _container_file(self, file_id: str, start: int, end: int) -> Wire:
        return {
            "type": "container_file_citation",
            "container_id": self._lookups.container_of(self._message),
            "file_id": container_file_id(file_id),
            "filename": self._lookups.filename(file_id),
            "start_index": start,
            "end_index": end,
        }
