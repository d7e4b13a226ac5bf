"""Has a run's own model summarise its history, a window at a time."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import aclosing

import structlog

from threadwell.engine.context import Context, read_context
from threadwell.engine.fitting import Entry, shortened
from threadwell.engine.recorder import Recorder
from threadwell.engine.trail import Trail
from threadwell.errors import RunFailure
from threadwell.llm.models import Models
from threadwell.llm.prompt import Prompt, UserTurn
from threadwell.llm.reply import ContextOverflow, FallbackNeeded, Finished, Retracted, Text
from threadwell.records.manners import Summary
from threadwell.records.rows import Message, Step, text_of
from threadwell.records.usage import Usage
from threadwell.resources.messages import WrittenSummary
from threadwell.retrieval.chunking import Chunking, placed_windows

log = structlog.get_logger()

_MOST_WINDOWS = 16
_LONGEST_QUESTION = 8000  # In characters.
_TASK = (
    "You write the summary from which an assistant will carry on a conversation that it can no "
    "longer see. Keep what the user wants, what was decided, every name, number, path and id that "
    "may matter, what the tools returned, and what is still to do. Write only the summary."
)


class Summariser:
    def __init__(self, models: Models, recorder: Recorder) -> None:
        self._models = models
        self._recorder = recorder
        self._run = recorder.run

    async def is_due(self, *, known_tokens: int = 0, only_after_calls: bool = False) -> bool:
        """`known_tokens` is the backend's own count, if there has been one."""
        if not (threshold := self._run.manner.get("summarises_at")):
            return False
        threshold = min(threshold, (await self._models.window(self._run.model)).size * 2 // 3)
        context = await self._read(threshold)
        if only_after_calls and not (
            context.entries and isinstance(context.entries[-1].item, Step)
        ):
            return False
        return max(known_tokens, context.tokens) > threshold or not context.is_whole

    async def after(self, usage: Usage) -> WrittenSummary | None:
        """For the end of a run. A failure costs no answer, since a later run can try again."""
        if not await self.is_due(known_tokens=usage.prompt_tokens + usage.completion_tokens):
            return None
        answer = "".join(
            part["text"] for part in self._recorder.written or [] if part["kind"] == "text"
        )
        try:
            return await self.write(replaces_earlier=True, answer=answer)
        except RunFailure as failure:
            log.warning("summary_failed", reason=failure.message)
            return None

    async def write(self, *, replaces_earlier: bool, answer: str = "") -> WrittenSummary:
        """`answer` is the message that is about to end the run."""
        window = (await self._models.window(self._run.model)).size
        context = await self._read(window * _MOST_WINDOWS)
        if not context.is_whole:
            raise ContextOverflow(f"The history is over {_MOST_WINDOWS} times the model's window.")
        lines = [*_transcript(context.entries), *([f"assistant: {answer}"] if answer else [])]
        cutting = placed_windows("\n\n".join(lines).strip(), Chunking(window // 2, 0))
        text, trail = "", Trail(self._run, self._recorder.trail.keep)
        for _, piece in await asyncio.to_thread(list, cutting):
            earlier = f"The summary so far, which yours replaces:\n\n{text}\n\n" if text else ""
            text = await self._ask(f"{earlier}The conversation:\n\n{piece}", trail, context)
        messages = [entry.item for entry in context.entries if isinstance(entry.item, Message)]
        asked = [
            each for each in messages if each.role == "user" and "summary" not in (each.extra or {})
        ]
        if asked and replaces_earlier and not answer:  # It is still being worked on.
            question = shortened(text_of(asked[-1]), _LONGEST_QUESTION)
            text += f"\n\nThe user's last message was:\n{question}"
        rules = dict.fromkeys(text_of(each) for each in messages if each.is_a_rule)
        summary = Summary(rules=list(rules), replaces_earlier=replaces_earlier)
        return WrittenSummary(text, summary, trail.provenance)

    async def _read(self, budget: int) -> Context:
        return await read_context(self._recorder.journal, self._run, "", budget, exact=True)

    async def _ask(self, request: str, trail: Trail, context: Context, fallback: int = 0) -> str:
        run, pieces = self._run, []
        instructions = _TASK
        if run.instructions and run.manner.get("summarises_only"):
            instructions += f"\n\nThe assistant's own instructions are:\n{run.instructions}"
        prompt = Prompt(
            run.model,
            instructions,
            [UserTurn([request])],
            owner=run.project_id,
            fallback=fallback,
            witness=trail,
        )
        trail.asking(context, prompt)
        try:
            async with aclosing(self._models.stream(prompt)) as events:
                async for event in events:
                    if isinstance(event, Text):
                        pieces.append(event.text)
                    elif isinstance(event, Retracted):
                        pieces.clear()
                    elif isinstance(event, Finished):
                        self._recorder.spend(event.usage)
                        if event.reason != "stop":
                            raise RunFailure("The model's summary was cut short.")
        except FallbackNeeded:
            return await self._ask(request, trail, context, fallback + 1)
        if not (text := "".join(pieces).strip()):
            raise RunFailure("The model wrote no summary.")
        return text


def _transcript(entries: Sequence[Entry]) -> Iterator[str]:
    """Rules are left out, since they are kept word for word."""
    for entry in entries:
        if isinstance(item := entry.item, Step):
            for call in item.calls:
                output = shortened(call["output"] or "", entry.result_characters)
                yield f"assistant called {call['name']} with {call['arguments']}\nresult: {output}"
        elif not item.is_a_rule:
            yield f"{item.role}: {text_of(item) or '[An image.]'}"
