"""Notes what a run asks of its model, for the step that the reply leads to."""

import re
from collections.abc import Awaitable, Callable, Iterator, Set
from typing import Any

import orjson

from threadwell.engine.context import Context
from threadwell.engine.turns import images_left_out
from threadwell.llm.prompt import Prompt
from threadwell.records.provenance import Attempt, PromptFacts, Provenance
from threadwell.records.rows import Message, Run

# Takes a request and the ids of what it was made from. Returns its number, if it was kept.
Keep = Callable[[dict[str, Any], Set[str]], Awaitable[int | None]]

_FILE_ID = re.compile(rb"file-[A-Za-z0-9]{22}")
_MOST_ATTEMPTS = 64


class Trail:
    """A `Witness` to the model's backends."""

    def __init__(self, run: Run, keep: Keep | None = None) -> None:
        self.keep = keep
        self._run = run
        self._attempts: list[Attempt] = []
        self._facts: PromptFacts | None = None
        self._context: Context | None = None
        self._fallback = 0
        self._kept: tuple[dict[str, Any], int | None] | None = None

    @property
    def provenance(self) -> Provenance:
        found = Provenance()
        if self._attempts:
            found["attempts"] = _merged(self._attempts)[-_MOST_ATTEMPTS:]
        if self._facts:
            found["prompt"] = self._facts
        return found

    def clear(self) -> None:
        self._attempts, self._facts, self._context, self._kept = [], None, None, None

    def asking(self, context: Context, prompt: Prompt) -> None:
        self._context, self._fallback = context, prompt.fallback
        said = [entry.item for entry in context.entries if isinstance(entry.item, Message)]
        left_out = context.left_out.copy()
        if images := images_left_out(prompt.turns):
            left_out["images"] = images
        self._facts = {
            "messages": len(said),
            "first_message_id": next((each.id for each in said if not each.is_a_rule), None),
            "left_out": left_out,
        }

    async def sending(self, backend: str, model: str, shown: Callable[[], dict[str, Any]]) -> None:
        attempt = Attempt(backend=backend, model=model, outcome="unanswered")
        if self._fallback:
            attempt["fallback"] = self._fallback
        self._attempts.append(attempt)
        if self.keep:
            body = shown()
            if not self._kept or self._kept[0] != body:
                self._kept = body, await self.keep(body, set(self._source_ids()))
            if number := self._kept[1]:
                attempt["request"] = number

    def ended(self, outcome: str, status: int | None = None) -> None:
        self._attempts[-1]["outcome"] = outcome
        if status:
            self._attempts[-1]["status"] = status

    def _source_ids(self) -> Iterator[str]:
        yield from (*self._run.code_file_ids, *self._run.vector_store_ids)
        for entry in self._context.entries if self._context else ():
            item = entry.item
            yield from filter(None, (item.id, item.thread_id, item.run_id))
            yield from (found.decode() for found in _FILE_ID.findall(orjson.dumps(item)))


def _merged(attempts: list[Attempt]) -> list[Attempt]:
    """A backend that is starting may be asked hundreds of times."""
    merged: list[Attempt] = []
    for index, attempt in enumerate(attempts):
        if index and attempt == attempts[index - 1]:
            merged[-1]["times"] = merged[-1].get("times", 1) + 1
        else:
            merged.append(attempt.copy())
    return merged
