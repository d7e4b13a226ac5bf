"""What only some runs and messages have."""

from typing import Any, Literal

from typing_extensions import TypedDict

from threadwell.records.calls import ToolCall

TraceContext = dict[str, str]  # W3C's `traceparent`, and perhaps `tracestate`.


class Manner(TypedDict, total=False):
    """How a run differs from a plain one."""

    ends_at_calls: bool  # A call for the caller ends it, and a later run brings the result.
    shows_thoughts: bool  # The model's reasoning is written as messages of its own.
    keeps_deltas: bool  # Its text is stored as it is written.
    never_truncates: bool  # A history that does not fit is a failure.
    is_provisional: bool  # Its input and output leave its thread if it does not complete.
    is_on_a_branch: bool
    trace: TraceContext  # Of the request that started it, while traces are on.
    max_tool_calls: int  # Of built-in tools.
    shows_listings: bool  # What its toolsets offer is recorded, unless its history holds that.
    approved: dict[str, dict[str, Any]]  # Requests whose calls it makes first, with their labels.
    penalties: dict[str, float]
    summarises_at: int  # So many tokens of history.
    summarises_only: Literal["all", "beside"]  # In place of the history, or to stand beside some.


class Thought(TypedDict, total=False):
    """What a backend wants back of one reply."""

    state: dict[str, Any] | None
    call_states: dict[str, dict[str, Any]]  # By call id.


class Summary(TypedDict):
    rules: list[str]  # The system and developer messages that it covers, word for word.
    replaces_earlier: bool


class MessageExtra(TypedDict, total=False):
    call: ToolCall
    answers: str  # The id of the call that a result belongs to.
    thought: Thought
    summary: Summary
    cuts: list[int]  # Its length each time that its text was stored.
    label: dict[str, Any]  # For the view that made it.
