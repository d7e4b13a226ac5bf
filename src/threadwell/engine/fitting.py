"""Chooses what of a thread fits a token budget.

Old bulky tool results are cut first, then old messages go, and only then are the current run's
own results shortened. Cuts move in jumps, so that the prompt's beginning stays the same over many
turns and backends' prompt caches hit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from threadwell.engine.attachments import note_tokens
from threadwell.records.rows import Message, Step, text_of

Measure = Callable[[str], int]

_FRAMING_TOKENS = 4
IMAGE_TOKENS = {"low": 85, "high": 765, "auto": 765}
_CUT_RESULT_CHARACTERS = 400
_SLACK = 0.25  # The share of the budget that may be given up for a lasting beginning.
_OPENING_RULES = 4
_SHARE_OF_RULES = 0.25  # Of the budget, for later ones.


@dataclass(slots=True)
class Entry:
    item: Message | Step
    tokens: int
    tokens_if_cut: int
    result_characters: int | None = None  # The length to which each of its results is cut.
    is_current: bool = False  # The run's own, or a result that came after the newest message.
    is_kept: bool = False  # Its results are never shortened.

    @classmethod
    def of(cls, item: Message | Step, measure: Measure, *, cut: bool = False) -> "Entry":
        if isinstance(item, Message):
            tokens = _FRAMING_TOKENS + sum(
                measure(part["text"])
                if part["kind"] == "text"
                else IMAGE_TOKENS.get(part["detail"] or "", 0)
                for part in item.content
            )
            tokens += note_tokens(item)
            return cls(item, tokens, tokens)
        if_cut = _step_tokens(item, _CUT_RESULT_CHARACTERS, measure)
        if cut:
            return cls(item, if_cut, if_cut, _CUT_RESULT_CHARACTERS)
        return cls(item, _step_tokens(item, None, measure), if_cut)

    @property
    def is_a_rule(self) -> bool:
        return isinstance(self.item, Message) and self.item.is_a_rule

    @property
    def saving(self) -> int:
        return max(self.tokens - self.tokens_if_cut, 0)

    def cut(self) -> int:
        """Returns the tokens saved."""
        if saved := self.saving:
            self.tokens, self.result_characters = self.tokens_if_cut, _CUT_RESULT_CHARACTERS
        return saved


def shortened(result: str, characters: int | None) -> str:
    """Keeps the end as well, where a traceback names its error."""
    if characters is None or len(result) <= characters:
        return result
    tail = characters // 4
    note = f"\n[{len(result) - characters} characters left out]\n"
    return result[: characters - tail] + note + result[-tail:]


def fit(entries: list[Entry], budget: int, measure: Measure) -> list[Entry]:
    """Takes and returns entries oldest first. What must stay is kept even if it is too much."""
    excess = sum(entry.tokens for entry in entries) - budget
    if excess > 0:
        savings = [0 if entry.is_current else entry.saving for entry in entries]
        lasting = _lasting_boundary(entries, savings, excess, budget * _SLACK, overshoot=False)
        for index, entry in enumerate(entries):
            if savings[index] and (excess > 0 or index < (lasting or 0)):
                excess -= entry.cut()
    if excess <= 0:
        return entries

    standing = _standing_rules(entries, budget)
    first = _first_to_keep(entries, standing, excess, budget)
    entries = [entry for index, entry in enumerate(entries) if index >= first or index in standing]
    excess = sum(entry.tokens for entry in entries) - budget
    own_steps = [entry for entry in entries if entry.is_current and not entry.is_kept]
    for entry in own_steps[:-1]:
        if excess > 0:
            excess -= entry.cut()
    if excess > 0 and own_steps:
        _shrink(own_steps[-1], own_steps[-1].tokens - excess, measure)
    return entries


def _standing_rules(entries: Sequence[Entry], budget: int) -> set[int]:
    """The indexes of the system and developer messages that outlast the turns around them.

    Some callers send one with every turn, and those must not crowd out the conversation.
    """
    last_copies = {
        text_of(entry.item): index
        for index, entry in enumerate(entries)
        if isinstance(entry.item, Message) and entry.is_a_rule
    }
    indexes = list(last_copies.values())
    standing, room = set(indexes[:_OPENING_RULES]), budget * _SHARE_OF_RULES
    for index in sorted(indexes[_OPENING_RULES:], reverse=True):
        if entries[index].tokens <= room:
            standing.add(index)
            room -= entries[index].tokens
    return standing


def _first_to_keep(entries: Sequence[Entry], standing: set[int], excess: int, budget: int) -> int:
    messages = {
        index: entry.item
        for index, entry in enumerate(entries)
        if isinstance(entry.item, Message) and not (entry.is_current or entry.is_a_rule)
    }
    newest = max(messages, default=0)
    sizes = [0 if index in standing else e.tokens for index, e in enumerate(entries[: newest + 1])]
    anchor = _lasting_boundary(entries, sizes, excess, budget * _SLACK, overshoot=True)
    if anchor is None:
        return newest
    return next(
        (
            index
            for index, message in messages.items()
            if index >= anchor and message.role == "user"
        ),
        anchor,
    )


def _lasting_boundary(
    entries: Sequence[Entry], savings: Sequence[int], excess: int, slack: float, *, overshoot: bool
) -> int | None:
    """The index of a message before which enough is saved, and at most `slack` more.

    With `overshoot`, more may be saved if there is no other way.
    """
    positions: dict[int, int] = {}
    saved = 0
    for index, saving in enumerate(savings):
        if saved > excess + slack and (positions or not overshoot):
            break
        if saved >= excess and isinstance(message := entries[index].item, Message):
            positions[index] = message.position
        saved += saving
    # The position that is divisible by the highest power of two stays the choice for longest.
    return max(positions, key=lambda index: positions[index] & -positions[index], default=None)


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
        + IMAGE_TOKENS["auto"] * len(call.get("output_images", ()))
        for call in step.calls
    )
