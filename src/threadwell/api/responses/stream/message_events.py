"""The events of an item that the model writes as text: an answer, its reasoning or a summary."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from threadwell.api.responses.items.citations import OutputText, Segment, segments
from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.items.showing import message_item, summary_part
from threadwell.api.responses.shapes.base import Wire
from threadwell.records.rows import Message, Step


class MessageTeller:
    def __init__(self, message: Message, index: int, lookups: Lookups) -> None:
        self.message = message
        self.length = 0  # Of the stored text that has been told.
        self._index = index
        self._lookups = lookups
        self._text = OutputText(message, lookups)
        self._text.add_plots()
        self._annotations_told = 0
        self._blank = message_item(replace(message, status="in_progress", content=[]), lookups)
        self._where: Wire = {"item_id": self._blank["id"], "output_index": index}
        self._where["summary_index" if message.role == "reasoning" else "content_index"] = 0

    def begin(self) -> Iterator[Wire]:
        yield item_event("added", self._index, self._blank)
        if self.message.role == "assistant":
            yield self._event("content_part.added", part={**self._text.part, "annotations": []})
        elif self.message.role == "reasoning":
            yield self._event("reasoning_summary_part.added", part=summary_part(""))

    def add(self, segment: Segment) -> Iterator[Wire]:
        """Ignores one that does not follow on, since the stored message will bring it."""
        if segment.start != self.length:
            return
        self.length += len(segment.text)
        text = self._text.add(segment)
        if text and self.message.role == "assistant":
            yield self._event("output_text.delta", delta=text, logprobs=[])
        elif text and self.message.role == "reasoning":
            yield self._event("reasoning_summary_text.delta", delta=text)
        yield from self._new_annotations()

    def catch_up(self, stored: Message) -> Iterator[Wire]:
        """Its stored cuts make the same deltas for every listener, whenever it came."""
        for part in stored.content:
            if part["kind"] == "text":
                for segment in segments(part, (stored.extra or {}).get("cuts", ()), self.length):
                    yield from self.add(segment)

    def end(self, stored: Message | None, later: Sequence[Step]) -> Iterator[Wire]:
        """With no stored message, it was dropped with a worker that stopped."""
        ended = stored or replace(self.message, status="incomplete")
        item = message_item(ended, self._lookups, later)
        if ended.role == "assistant":
            yield from self._new_annotations()
            part = self._text.part
            yield self._event("output_text.done", text=part["text"], logprobs=[])
            yield self._event("content_part.done", part=part)
            item["content"] = [part]
        elif ended.role == "reasoning":
            part = summary_part(self._text.part["text"])
            yield self._event("reasoning_summary_text.done", text=part["text"])
            yield self._event("reasoning_summary_part.done", part=part)
            item["summary"] = [part]
        yield item_event("done", self._index, item)

    def _new_annotations(self) -> Iterator[Wire]:
        for annotation in self._text.annotations[self._annotations_told :]:
            fields = {"annotation_index": self._annotations_told, "annotation": annotation}
            self._annotations_told += 1
            yield self._event("output_text.annotation.added", **fields)

    def _event(self, name: str, **fields: object) -> Wire:
        return {"type": f"response.{name}", **self._where, **fields}


def item_event(name: str, index: int, item: Wire) -> Wire:
    return {"type": f"response.output_item.{name}", "output_index": index, "item": item}
