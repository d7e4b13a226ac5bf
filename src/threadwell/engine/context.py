"""Reads as much of a thread as the next prompt can hold, and no more."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from threadwell.engine.fitting import Entry, Measure, fit
from threadwell.records.calls import ToolCall
from threadwell.records.rows import Message, Part, Run, Step
from threadwell.resources import history
from threadwell.storage.database import ProjectSession
from threadwell.tokens import count_tokens

_FIRST_PAGE = 128


@dataclass(frozen=True, slots=True)
class Context:
    run_id: str
    entries: list[Entry]  # Oldest first.
    tokens: int  # At most this many, with the fixed text.

    @property
    def calls(self) -> list[ToolCall]:
        steps = (entry.item for entry in self.entries if isinstance(entry.item, Step))
        return [call for step in steps for call in step.calls]

    @property
    def own_tool_steps(self) -> list[Step]:
        own = (entry.item for entry in self.entries if entry.item.run_id == self.run_id)
        return [item for item in own if isinstance(item, Step) and item.calls]

    @property
    def unsaid_text(self) -> str:
        """What the last reply wrote after its calls, unless that has become a message."""
        last = self.entries[-1].item if self.entries else None
        is_own_step = isinstance(last, Step) and last.run_id == self.run_id
        return text_after(last) if is_own_step else ""

    @property
    def unshown_images(self) -> list[Part]:
        """The plots that this run has drawn since it last wrote a message."""
        messages = (entry.item for entry in self.entries if isinstance(entry.item, Message))
        since = max((message.seq for message in messages), default=0)
        return [
            {"kind": "image_file", "file_id": file_id, "detail": None}
            for step in self.own_tool_steps
            if step.seq > since
            for call in step.calls
            for file_id in call["details"].get("image_file_ids", [])
        ]


def text_after(item: object) -> str:
    return item.calls[-1].get("text_after", "") if isinstance(item, Step) and item.calls else ""


async def read_context(
    db: ProjectSession, run: Run, fixed_text: str, budget: int, *, exact: bool = False
) -> Context:
    """`fixed_text` is the rest of the prompt. Unless `exact`, a short thread is not counted."""
    strategy = run.truncation_strategy or {}
    wanted = strategy["last_messages"] if strategy.get("type") == "last_messages" else None
    page_size = min(wanted or _FIRST_PAGE, _FIRST_PAGE)
    page = await history.read_page(db, run, page_size)
    items, is_all = _within(page.items, run.id, wanted)

    if (is_all or page.older_than is None) and not exact:
        entries = _entries(items, _at_most_tokens)
        tokens = _at_most_tokens(fixed_text) + sum(entry.tokens for entry in entries)
        if tokens <= budget:
            return Context(run.id, entries[::-1], tokens)

    fixed = await asyncio.to_thread(count_tokens, fixed_text)
    entries = await asyncio.to_thread(_entries, items, count_tokens)
    while not is_all and page.older_than and not _is_enough(entries, run.id, budget - fixed):
        page_size *= 2
        page = await history.read_page(db, run, page_size, page.older_than)
        items, is_all = _within(items + page.items, run.id, wanted)
        entries += await asyncio.to_thread(_entries, items[len(entries) :], count_tokens)
    entries = await asyncio.to_thread(fit, entries[::-1], run.id, budget - fixed, count_tokens)
    return Context(run.id, entries, fixed + sum(entry.tokens for entry in entries))


def _within(
    items: list[Message | Step], run_id: str, message_count: int | None
) -> tuple[list[Message | Step], bool]:
    """Stops after so many messages, not counting the run's own, and says whether it got there."""
    if message_count:
        for index, item in enumerate(items):
            message_count -= isinstance(item, Message) and item.run_id != run_id
            if not message_count:
                return items[: index + 1], True
    return items, False


def _is_enough(entries: Sequence[Entry], run_id: str, budget: int) -> bool:
    return sum(min(entry.tokens, entry.tokens_if_cut) for entry in entries) > budget and any(
        isinstance(entry.item, Message) and entry.item.run_id != run_id for entry in entries
    )


def _entries(items: Sequence[Message | Step], measure: Measure) -> list[Entry]:
    return [Entry.of(item, measure) for item in items]


def _at_most_tokens(text: str) -> int:
    """No token is shorter than a byte."""
    return len(text) if text.isascii() else len(text) * 4
