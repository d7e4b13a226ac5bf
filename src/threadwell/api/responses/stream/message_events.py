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
        text, annotation = self._text.add(segment)
        if text and self.message.role == "assistant":
            yield self._event("output_text.delta", delta=text, logprobs=[])
        elif text and self.message.role == "reasoning":
            yield self._event("reasoning_summary_text.delta", delta=text)
        if annotation:
            yield self._annotation(len(self._text.annotations) - 1)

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
            count = len(self._text.annotations)
            yield from map(self._annotation, range(count, count + len(self._text.add_plots())))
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

    def _annotation(self, number: int) -> Wire:
        fields = {"annotation_index": number, "annotation": self._text.annotations[number]}
        return self._event("output_text.annotation.added", **fields)

    def _event(self, name: str, **fields: object) -> Wire:
        return {"type": f"response.{name}", **self._where, **fields}


def item_event(name: str, index: int, item: Wire) -> Wire:
    return {"type": f"response.output_item.{name}", "output_index": index, "item": item}
