"""Tells a model what was wrong with its reply, a few times in a row at most."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadwell.engine.turns import as_call
from threadwell.errors import RunFailure
from threadwell.llm.prompt import AssistantTurn, BackendState, Turn, UserTurn
from threadwell.records.calls import ToolCall

MAX_CORRECTIONS = 3

_NO_CALL = "made no valid tool call"


@dataclass(frozen=True, slots=True)
class Correction:
    name: str  # Among the step's repairs.
    turns: Sequence[Turn]  # What the model is told.
    failure: str  # What the caller is told, if it does not help.
    cause: str


def of_calls(calls: Sequence[ToolCall], state: BackendState | None) -> Correction:
    turn = AssistantTurn("", [as_call(call) for call in calls], state)
    return Correction("a wrong call sent back", [turn], _NO_CALL, calls[0]["output"] or "")


def of_missing_call(text: str) -> Correction:
    turns: list[Turn] = [
        AssistantTurn(text[:2000]),
        UserTurn(["Reply with a tool call, not with text."]),
    ]
    cause = "It wrote text where tool_choice demands a call."
    return Correction("asked again for a call", turns, _NO_CALL, cause)


def of_unreadable_call(cause: str) -> Correction:
    turn = UserTurn(["Your tool call was malformed, and was not made. Write it again."])
    return Correction("a wrong call sent back", [turn], _NO_CALL, cause)


OF_SILENCE = Correction(
    "asked again for an answer",
    [UserTurn(["Your reply was empty. Write your answer now."])],
    "gave no answer",
    "Its reply was empty, or held only reasoning.",
)


class Corrections:
    """Only the next prompt needs these, so they are never stored."""

    def __init__(self) -> None:
        self.turns: list[Turn] = []
        self._count = 0

    def add(self, correction: Correction) -> None:
        if self._count == MAX_CORRECTIONS:
            raise RunFailure(
                f"The model {correction.failure} in {MAX_CORRECTIONS + 1} tries. {correction.cause}"
            )
        self.turns += correction.turns
        self._count += 1
