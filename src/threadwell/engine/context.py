"""Reads as much of a thread as the next prompt can hold, and no more."""

import asyncio
from dataclasses import dataclass, field
from functools import partial

from threadwell.engine.fitting import Entry, Measure, fit
from threadwell.engine.thread_end import ThreadEnd
from threadwell.records.calls import ToolCall
from threadwell.records.parts import ImageFilePart, Part
from threadwell.records.provenance import LeftOut
from threadwell.records.rows import Message, Run, Step
from threadwell.resources.journal import Journal
from threadwell.resources.lineage import HistoryReader
from threadwell.tokens import count_tokens

_FIRST_PAGE = 128
_LARGEST_PAGE = 2048
_REMEMBERED_COUNTS = 30_000

_counts: dict[tuple[Measure, int, int], int] = {}


@dataclass(frozen=True, slots=True)
class Context:
    run_id: str
    entries: list[Entry]  # Oldest first.
    tokens: int  # At most this many, with the fixed text.
    is_whole: bool = True  # Whether every message is there, and every result that a caller gave.
    left_out: LeftOut = field(default_factory=LeftOut)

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
            _image_part(file_id, call)
            for step in self.own_tool_steps
            if step.seq > since
            for call in step.calls
            for file_id in call["details"].get("image_file_ids", [])
        ]


def _image_part(file_id: str, call: ToolCall) -> ImageFilePart:
    part = ImageFilePart(kind="image_file", file_id=file_id, detail=None)
    return {**part, "follows_text": True} if call["details"].get("images_follow_text") else part


def text_after(item: object) -> str:
    return item.calls[-1].get("text_after", "") if isinstance(item, Step) and item.calls else ""


async def read_context(
    journal: Journal,
    run: Run,
    fixed_text: str,
    budget: int,
    measure: Measure = count_tokens,
    *,
    exact: bool = False,
) -> Context:
    """`fixed_text` is the rest of the prompt. Unless `exact`, a short thread is not counted."""
    strategy = run.truncation_strategy or {}
    wanted = strategy["last_messages"] if strategy.get("type") == "last_messages" else None
    page_size = min(wanted or _FIRST_PAGE, _FIRST_PAGE)
    reader, keeps_results = journal.history(run), run.manner.get("never_truncates", False)
    page = await reader.for_prompt(page_size)

    if not exact:
        fixed = _at_most_tokens(fixed_text)
        end = ThreadEnd(run.id, budget - fixed, _at_most_tokens, wanted, keeps_results)
        end.add(page, reader.bulky)
        if (end.is_enough or not reader.has_more) and fixed + end.tokens <= budget:
            entries = end.entries[::-1]
            left_out = _left_out(run, reader, end, entries)
            return Context(run.id, entries, fixed + end.tokens, left_out=left_out)

    measure = partial(_remembered, measure)
    fixed = await asyncio.to_thread(measure, fixed_text)
    end = ThreadEnd(run.id, budget - fixed, measure, wanted, keeps_results)
    await asyncio.to_thread(end.add, page, reader.bulky)
    while reader.has_more and not end.is_enough:
        page_size = min(page_size * 2, _LARGEST_PAGE)
        page = await reader.for_prompt(page_size, with_bulky=not end.is_past_bulky_results)
        await asyncio.to_thread(end.add, page, reader.bulky)
    has_more = reader.has_more
    if has_more and not keeps_results and (rules := await reader.older_rules()):
        await asyncio.to_thread(end.add, rules, reader.bulky)
    entries = await asyncio.to_thread(fit, end.entries[::-1], budget - fixed, measure)
    is_whole = not (has_more or end.has_left_out) and len(entries) == len(end.entries)
    tokens = fixed + sum(entry.tokens for entry in entries)
    return Context(run.id, entries, tokens, is_whole, _left_out(run, reader, end, entries))


def _left_out(run: Run, reader: HistoryReader, end: ThreadEnd, entries: list[Entry]) -> LeftOut:
    left_out = LeftOut()
    messages = (entry.item for entry in entries if isinstance(entry.item, Message))
    if not (oldest := next((each for each in messages if not each.is_a_rule), None)):
        return left_out
    # A reader that stops exactly at the beginning has not found that out yet.
    has_unread = reader.has_more and (oldest.position > 1 or run.manner.get("is_on_a_branch"))
    if len(entries) < len(end.entries):
        left_out["earlier_messages"] = "room"
    elif has_unread or end.has_left_out:
        left_out["earlier_messages"] = "truncation_strategy" if end.has_its_messages else "room"
    elif "summary" in (oldest.extra or {}):
        left_out["earlier_messages"] = "summary"
    if shortened := sum(
        len(call["output"] or "") > entry.result_characters
        for entry in entries
        if entry.result_characters and isinstance(entry.item, Step)
        for call in entry.item.calls
    ):
        left_out["shortened_results"] = shortened
    if reader.bulky and end.has_passed_over_results(oldest):
        left_out["long_results"] = True
    return left_out


def _remembered(measure: Measure, text: str) -> int:
    """Each turn reads what the last one did. Only a hash is kept, so deleted text is gone."""
    key = measure, hash(text), len(text)
    if (tokens := _counts.get(key)) is None:
        if len(_counts) >= _REMEMBERED_COUNTS:
            _counts.clear()
        tokens = _counts[key] = measure(text)
    return tokens


def _at_most_tokens(text: str) -> int:
    """No token is shorter than a byte."""
    return len(text) if text.isascii() else len(text) * 4
