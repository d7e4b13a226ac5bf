"""Gathers the end of a thread, newest first, at a cost that the thread's length does not set."""

from collections.abc import Sequence
from dataclasses import replace

from threadwell.engine.fitting import Entry, Measure
from threadwell.records.parts import Part
from threadwell.records.rows import Message, Step

IMAGE_BYTES_A_PROMPT = 40 * 2**20
# Bulky results are kept, cut, for one to two such spans of messages after the prompt is full.
_SPAN = 16


class ThreadEnd:
    def __init__(
        self, run_id: str, budget: int, measure: Measure, messages: int | None, keeps_results: bool
    ) -> None:
        """With `messages`, it stops after that many, not counting the run's own.

        With `keeps_results`, no result that a caller gave is ever cut.
        """
        self.has_left_out = False
        self._keeps_results = keeps_results
        self.entries: list[Entry] = []  # Newest first.
        self.tokens = 0
        self.is_past_bulky_results = False
        self._run_id = run_id
        self._budget = budget
        self._measure = measure
        self._messages_left = messages
        self._least_tokens = 0  # If every result were cut.
        self._has_question = False
        self._horizon: int | None = None  # A message's position.
        self._image_bytes_left = IMAGE_BYTES_A_PROMPT

    @property
    def is_enough(self) -> bool:
        is_full = self._least_tokens > self._budget and self._has_question
        return is_full or self.has_its_messages

    def has_passed_over_results(self, oldest: Message) -> bool:
        """Whether a prompt that begins there reaches back to where bulky results are left out."""
        return self._horizon is not None and oldest.position <= self._horizon

    @property
    def has_its_messages(self) -> bool:
        return self._messages_left == 0

    def add(self, items: Sequence[Message | Step], bulky: set[str]) -> None:
        """CPU-bound. `bulky` holds ids of steps."""
        for item in items:
            if self.is_enough and not (isinstance(item, Message) and item.is_a_rule):
                self.has_left_out = True
                continue
            is_earlier = item.run_id != self._run_id
            if isinstance(item, Message):
                item = self._within_allowance(item)
                if is_earlier and not item.is_a_rule:
                    self._count(item)
            elif not self._has_question:  # The run has come to use these results.
                is_earlier = False
            elif is_earlier and item.id in bulky and self.is_past_bulky_results:
                continue
            # Behind a full prompt, a result is sure to be cut, so its whole is never counted.
            is_kept = self._keeps_results and _has_functions(item)
            is_behind = is_earlier and self.tokens > self._budget
            entry = Entry.of(item, self._measure, cut=is_behind and not is_kept)
            entry.is_current, entry.is_kept = not is_earlier, is_kept
            if is_kept:
                entry.tokens_if_cut = entry.tokens
            self.entries.append(entry)
            self.tokens += entry.tokens
            self._least_tokens += min(entry.tokens, entry.tokens_if_cut)

    def _count(self, message: Message) -> None:
        self._has_question = True
        if self._messages_left:
            self._messages_left -= 1
        if self._horizon is None and self.tokens > self._budget and not self._keeps_results:
            # A round number, so that it stays the same for many turns.
            self._horizon = (message.position // _SPAN - 1) * _SPAN
        self.is_past_bulky_results = self._horizon is not None and message.position <= self._horizon

    def _within_allowance(self, message: Message) -> Message:
        """Lets go of inline images that could not be sent. Without a URL, one becomes a note."""
        content: list[Part] = []
        for part in message.content:
            if part["kind"] == "image_url":
                self._image_bytes_left -= len(part["url"])
                if self._image_bytes_left < 0:
                    part = {**part, "url": ""}
            content.append(part)
        return replace(message, content=content) if self._image_bytes_left < 0 else message


def _has_functions(item: Message | Step) -> bool:
    return isinstance(item, Step) and any(call["kind"] == "function" for call in item.calls)
