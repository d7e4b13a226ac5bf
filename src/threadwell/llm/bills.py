"""Counts a model call once it is over, however it ended."""

from collections.abc import Callable
from types import TracebackType
from typing import Self

from threadwell import metering
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.protocols.reply_usage import estimated, prompt_of, reported_in
from threadwell.llm.reply import CallArguments, Finished, ReplyEvent, Text, Thought
from threadwell.llm.routing.router import Route
from threadwell.records.usage import Usage


class Bill:
    """A call that gave nothing is free. One that broke off, or names no usage, is estimated."""

    def __init__(
        self, route: Route, request: Callable[[], Json], kind: metering.Kind = "completion"
    ) -> None:
        self._route = route
        self._request = request
        self._kind = kind
        self._payer = metering.payer.get()  # A generator may be closed from another task.
        self._is_due = False
        self._usage: Usage | None = None
        self._written: list[object] = []

    def note_event(self, event: ReplyEvent) -> None:
        self._is_due = True
        if isinstance(event, Text | Thought):
            self._written.append(event.text)
        elif isinstance(event, CallArguments):
            self._written.append(event.fragment)
        elif isinstance(event, Finished):
            self._usage = event.usage
            self._settle()  # Now, so that it is stored with the step that this reply ends.

    def note_payload(self, payload: Json) -> None:
        self._is_due = True
        self._usage = reported_in(payload.get("usage")) or self._usage
        choices = payload.get("choices")
        for choice in choices if isinstance(choices, list) else ():
            if not isinstance(choice, dict):  # A relay passes on what it cannot read.
                continue
            said = choice.get("delta") or choice.get("message")
            if isinstance(said, dict):
                self._written.append({**said, "role": ""})
            else:
                self._written.append(choice.get("text"))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        error_type: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._settle()

    def _settle(self) -> None:
        if self._is_due:
            self._is_due = False
            route = self._route
            tokens = self._usage or estimated(prompt_of(self._request()), self._written)
            self._payer(metering.Use(self._kind, route.name, tokens=tokens, prices=route.prices))
