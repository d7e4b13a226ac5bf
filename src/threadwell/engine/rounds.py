"""Brings a model that would call built-in tools for ever to an answer."""

import itertools
from collections.abc import Sequence

from threadwell.engine.context import Context
from threadwell.engine.toolbox import Toolbox
from threadwell.errors import RunFailure
from threadwell.llm.prompt import UserTurn
from threadwell.records.calls import ToolCall, is_the_callers
from threadwell.records.provenance import AppliedRepair
from threadwell.records.rows import Step

WITHOUT_TOOLS: AppliedRepair = {"name": "asked to answer without tools", "weakens": True}
ANSWER_NOW = UserTurn(
    ["Answer now, without tools, from the results that you have. If they are not enough, say so."]
)

_REPEATED = "You made this very call before, and already have its result above. Use that result."
_RATIONED = "This call was not made: the limit on tool calls has been reached."
_REPEATS_TOLD = 2
_SAME_RESULTS = 3


class Rounds:
    """Those with a function call are left alone, since the caller can stop them."""

    def __init__(self, toolbox: Toolbox, limit: int, most_calls: int | None) -> None:
        """`limit` is the operator's, on rounds. `most_calls` is the caller's."""
        self._most_calls = most_calls
        self._toolbox = toolbox
        self._limit = limit
        self._repeats = 0

    def ration(self, context: Context) -> None:
        if self._most_calls and _builtin_calls(context) >= self._most_calls:
            self._toolbox.withdraw_builtins()

    def must_answer(self, context: Context) -> bool:
        rounds = [step.calls for step in context.own_tool_steps]
        last = [[(*_identity(call), call["output"]) for call in each] for each in rounds]
        is_stuck = (
            last[-_SAME_RESULTS:] == last[-1:] * _SAME_RESULTS
            and _unattended(rounds[-_SAME_RESULTS:]) == _SAME_RESULTS
        )
        is_spent = _unattended(rounds) >= self._limit and not self._toolbox.has_functions
        return self._repeats >= _REPEATS_TOLD or is_stuck or is_spent

    def admit(self, context: Context, calls: list[ToolCall]) -> list[ToolCall]:
        """Rejects each call whose result the model has, unless running it again could differ."""
        known = {
            _identity(call)
            for entry in context.entries
            if isinstance(entry.item, Step) and entry.item.run_id == context.run_id
            for call in entry.item.calls
            if call["kind"] != "rejected" and entry.result_characters is None
        }
        admitted: list[ToolCall] = [
            {**call, "kind": "rejected", "output": _REPEATED, "details": {}}
            if _identity(call) in known and self._toolbox.is_repeatable(call)
            else call
            for call in calls
        ]
        is_new = any(call["kind"] != "rejected" for call in admitted)
        self._repeats = 0 if is_new else self._repeats + (admitted != calls)
        rounds = [*(step.calls for step in context.own_tool_steps), calls]
        if _unattended(rounds) > self._limit:
            raise RunFailure(
                f"The model was stopped at the limit of {self._limit} rounds of "
                "tool calls in one run (THREADWELL_MAX_TOOL_ROUNDS)."
            )
        return self._within_ration(context, admitted)

    def _within_ration(self, context: Context, calls: list[ToolCall]) -> list[ToolCall]:
        made = itertools.count(_builtin_calls(context) + 1)
        return [
            {**call, "kind": "rejected", "output": _RATIONED, "details": {}}
            if self._most_calls and _is_builtin(call) and next(made) > self._most_calls
            else call
            for call in calls
        ]


def _is_builtin(call: ToolCall) -> bool:
    return call["kind"] not in ("function", "rejected")


def _builtin_calls(context: Context) -> int:
    return sum(_is_builtin(call) for step in context.own_tool_steps for call in step.calls)


def _identity(call: ToolCall) -> tuple[str, str]:
    return call["name"], call["arguments"]


def _unattended(rounds: Sequence[Sequence[ToolCall]]) -> int:
    return sum(
        not any(is_the_callers(call) or "approved" in call for call in each) for each in rounds
    )
