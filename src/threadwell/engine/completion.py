"""Follows one reply of the model, and shows the caller what is safe to show at once.

Text streams as it is written, and so does an argument that its tool streams. Other calls are held
until they are whole and checked, because a caller acts on them, and one that is wrong goes back to
the model instead.
"""

from collections.abc import AsyncIterable, Callable
from dataclasses import dataclass

from threadwell.engine.annotating import Annotators
from threadwell.engine.context import Context
from threadwell.engine.recorder import Recorder
from threadwell.engine.toolbox import Choice, Toolbox
from threadwell.errors import RunFailure
from threadwell.ids import new_id
from threadwell.llm.reply import (
    CallArguments,
    CallStarted,
    Finished,
    NextMessage,
    Reasoned,
    ReplyEvent,
    Retracted,
    Text,
    Thought,
)
from threadwell.records.calls import ToolCall
from threadwell.tools.base import Piece


@dataclass(slots=True)
class _GrowingCall:
    id: str
    name: str
    streamed: str | None  # The argument that is shown as it grows.
    arguments: str = ""
    shown: int = 0


class Completion:
    def __init__(
        self,
        recorder: Recorder,
        toolbox: Toolbox,
        context: Context,
        choice: Choice,
        on_output: Callable[[], None],
    ) -> None:
        self.must_call = choice not in (None, "none")
        self.has_begun = False
        self.withheld_text = ""
        self._recorder = recorder
        self._toolbox = toolbox
        self._images = context.unshown_images
        self._choice = choice
        self._on_output = on_output
        self._annotators: Annotators = toolbox.annotators(context.calls)
        self._calls: list[_GrowingCall] = []
        self._text_after = ""

    async def follow(self, events: AsyncIterable[ReplyEvent]) -> Finished:
        finished = None
        try:
            async for event in self._recorder.reconciled(events):
                self.has_begun = True
                if isinstance(event, Text):
                    await self._on_text(event.text)
                elif isinstance(event, Thought):
                    await self._on_thought(event.text)
                elif isinstance(event, Reasoned):
                    self._recorder.note_thought(event.state)
                elif isinstance(event, CallStarted):
                    await self._on_call(event)
                elif isinstance(event, CallArguments):
                    self._on_arguments(event)
                elif isinstance(event, NextMessage | Retracted):
                    await self._on_boundary(event)
                elif isinstance(event, Finished):
                    finished = event
        except RunFailure:
            await self._flush_text()
            raise
        await self._flush_text()
        assert finished is not None
        return finished

    async def checked_calls(self, finished: Finished) -> list[ToolCall]:
        states = dict(enumerate(finished.call_states))
        calls = [
            await self._toolbox.checked_call(
                call.id, call.name, call.arguments, self._choice, states.get(index)
            )
            for index, call in enumerate(self._calls)
        ]
        for call, written in zip(calls, self._calls, strict=True):
            if written.arguments.strip() and call["arguments"] != written.arguments:
                self._recorder.note_repairs([{"name": "arguments mended", "weakens": False}])
        if self._text_after.strip():
            calls[-1]["text_after"] = self._text_after.lstrip("\n")
        return calls

    async def say(self, text: str) -> None:
        """Writes a whole message."""
        await self._on_text(text)
        await self._on_boundary(NextMessage())

    async def _start_message(self) -> None:
        await self._recorder.start_message(self._images)
        self._on_output()

    async def _on_thought(self, text: str) -> None:
        """Reasoning is shown only ahead of the rest, since steps never overlap."""
        recorder = self._recorder
        if not recorder.is_thinking:
            if recorder.is_writing_message or self._calls or not (text := text.lstrip()):
                return
            await recorder.start_message([], "reasoning")
            self._on_output()
        recorder.write(Piece(text))

    async def _on_text(self, text: str) -> None:
        if self._recorder.is_writing_calls:  # No message can start now, since steps never overlap.
            self._text_after += text
            return
        if not self._recorder.is_writing_message:
            # Blank lines before a call are no message, and nor is prose before a forced one.
            self.withheld_text += text
            if self.must_call or text.isspace():
                return
            text, self.withheld_text = self.withheld_text, ""
            await self._start_message()
        for piece in await self._annotators.feed(text):
            self._recorder.write(piece)

    async def _on_boundary(self, event: NextMessage | Retracted) -> None:
        await self._flush_text()
        if isinstance(event, Retracted):
            self.withheld_text = self._text_after = ""
        if not self._recorder.is_writing_message:
            return
        # A listener has been told the text, so for it the message can only end.
        if isinstance(event, Retracted) and not self._recorder.is_heard:
            await self._recorder.drop_reply()
        else:
            await self._recorder.finish_message(getattr(event, "state", None))
            self._images = []

    async def _flush_text(self) -> None:
        if self._recorder.is_writing_message:
            for piece in await self._annotators.flush():
                self._recorder.write(piece)

    async def _on_call(self, event: CallStarted) -> None:
        if self._calls and self._recorder.run.parallel_tool_calls is False:
            return
        self._on_output()
        # A call behind a held one is held too, so that calls keep their order.
        is_free = all(call.streamed for call in self._calls)
        streamed = self._toolbox.streamed_argument(event.name, self._choice) if is_free else None
        call = _GrowingCall(new_id("call_"), event.name, streamed)
        if streamed:
            if not self._calls:
                await self._flush_text()
                await self._recorder.start_calls()
            self._recorder.write_argument(event.index, call.id, 0, "")
        self._calls.append(call)

    def _on_arguments(self, event: CallArguments) -> None:
        if event.index >= len(self._calls):
            return
        call = self._calls[event.index]
        call.arguments += event.fragment
        so_far = self._toolbox.streamed_so_far(call.name, call.arguments) if call.streamed else ""
        if text := so_far[call.shown :]:
            self._recorder.write_argument(event.index, call.id, call.shown, text)
            call.shown += len(text)
