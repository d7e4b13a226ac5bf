"""Chooses what of a thread fits a token budget.

Old bulky tool results are cut first, then old messages go, and only then are the current run's
own results shortened. Cuts move in jumps, so that the prompt's beginning stays the same over many
turns and backends' prompt caches hit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from threadwell.engine.attachments import note_tokens
from threadwell.records.rows import Message, Step

Measure = Callable[[str], int]

_FRAMING_TOKENS = 4
_IMAGE_TOKENS = {"low": 85, "high": 765, "auto": 765}
_CUT_RESULT_CHARACTERS = 400
_SLACK = 0.25  # The share of the budget that may be given up for a lasting beginning.


@dataclass(slots=True)
class Entry:
    item: Message | Step
    tokens: int
    tokens_if_cut: int
    result_characters: int | None = None  # The length to which each of its results is cut.

    @classmethod
    def of(cls, item: Message | Step, measure: Measure) -> "Entry":
        if isinstance(item, Message):
            tokens = _FRAMING_TOKENS + sum(
                measure(part["text"])
                if part["kind"] == "text"
                else _IMAGE_TOKENS.get(part["detail"] or "", 0)
                for part in item.content
            )
            tokens += note_tokens(item)
            return cls(item, tokens, tokens)
        return cls(
            item,
            _step_tokens(item, None, measure),
            _step_tokens(item, _CUT_RESULT_CHARACTERS, measure),
        )

    def cut(self) -> int:
        """Returns the tokens saved."""
        saved = max(self.tokens - self.tokens_if_cut, 0)
        if saved:
            self.tokens, self.result_characters = self.tokens_if_cut, _CUT_RESULT_CHARACTERS
        return saved


def shortened(result: str, characters: int | None) -> str:
    """Keeps the end as well, where a traceback names its error."""
    if characters is None or len(result) <= characters:
        return result
    tail = characters // 4
    note = f"\n[{len(result) - characters} characters left out]\n"
    return result[: characters - tail] + note + result[-tail:]


def fit(entries: list[Entry], run_id: str, budget: int, measure: Measure) -> list[Entry]:
    """Takes and returns entries oldest first. What must stay is kept even if it is too much."""
    excess = sum(entry.tokens for entry in entries) - budget
    jump = max(int(budget * _SLACK), 1)
    to_spare = -excess % jump if excess > 0 else 0
    for entry in entries:
        if excess > -to_spare and entry.item.run_id != run_id:
            excess -= entry.cut()
    if excess <= 0:
        return entries

    entries = entries[_first_to_keep(entries, run_id, excess, budget) :]
    excess = sum(entry.tokens for entry in entries) - budget
    own_steps = [entry for entry in entries if entry.item.run_id == run_id]
    for entry in own_steps[:-1]:
        if excess > 0:
            excess -= entry.cut()
    if excess > 0 and own_steps:
        _shrink(own_steps[-1], own_steps[-1].tokens - excess, measure)
    return entries


def _first_to_keep(entries: Sequence[Entry], run_id: str, excess: int, budget: int) -> int:
    messages = {
        index: entry.item
        for index, entry in enumerate(entries)
        if isinstance(entry.item, Message) and entry.item.run_id != run_id
    }
    newest = max(messages, default=0)
    candidates: list[int] = []
    dropped = 0
    for index in range(newest + 1):
        if candidates and dropped > excess + budget * _SLACK:
            break
        if dropped >= excess and index in messages:
            candidates.append(index)
        dropped += entries[index].tokens
    if not candidates:
        return newest
    # The position that is divisible by the highest power of two stays the choice for longest.
    anchor = max(candidates, key=lambda index: messages[index].position & -messages[index].position)
    return next(
        (
            index
            for index, message in messages.items()
            if index >= anchor and message.role == "user"
        ),
        anchor,
    )


def _shrink(entry: Entry, target: int, measure: Measure) -> None:
    step = entry.item
    if not isinstance(step, Step):
        return
    characters = max((len(call["output"] or "") for call in step.calls), default=0)
    while entry.tokens > target and characters > _CUT_RESULT_CHARACTERS:
        share = min(target / entry.tokens, 0.9)
        characters = max(int(characters * share), _CUT_RESULT_CHARACTERS)
        entry.tokens, entry.result_characters = _step_tokens(step, characters, measure), characters


def _step_tokens(step: Step, result_characters: int | None, measure: Measure) -> int:
    return sum(
        3 * _FRAMING_TOKENS
        + measure(call["name"] + call["arguments"])
        + measure(shortened(call["output"] or "", result_characters))
        for call in step.calls
    )
