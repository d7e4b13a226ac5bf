"""What a worker tells the process that streams its run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from typing import Self

from pydantic import TypeAdapter

from threadwell.records.parts import Annotation
from threadwell.records.rows import Message, Run, Step


@dataclass(frozen=True, slots=True)
class Progress:
    """Committed state: the run, with the steps and messages that changed."""

    run: Run
    steps: list[Step]
    messages: list[Message]

    @classmethod
    def of(cls, run: Run, records: Sequence[object]) -> Self:
        steps = [record for record in records if isinstance(record, Step)]
        return cls(run, steps, [record for record in records if isinstance(record, Message)])

    @classmethod
    def of_deleted(cls, run: Run) -> Self:
        """To a listener, it was cancelled."""
        return cls(replace(run, status="cancelled", changed_at=datetime.now(UTC)), [], [])


@dataclass(slots=True)
class TextDelta:
    message_id: str
    offset: int
    text: str
    annotation: Annotation | None


@dataclass(slots=True)
class ArgumentDelta:
    """Part of the argument that a built-in tool streams."""

    step_id: str
    index: int
    call_id: str
    offset: int
    text: str


Change = Progress | TextDelta | ArgumentDelta


@dataclass(slots=True)
class RunEvent:
    """Numbered from 0 within an attempt, so that a listener can tell when it missed one."""

    attempt: int
    number: int
    change: Change


@cache
def run_event_adapter() -> TypeAdapter[RunEvent]:
    return TypeAdapter(RunEvent)
