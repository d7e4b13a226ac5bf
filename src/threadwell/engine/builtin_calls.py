"""Runs a step's built-in calls one at a time, so that a crash can have interrupted only one."""

from threadwell.engine.recorder import Recorder
from threadwell.engine.toolbox import Toolbox
from threadwell.records.calls import ToolCall, is_the_callers
from threadwell.tracing.tool_calls import traced_call

_INTERRUPTED = (
    "This call was interrupted when the server restarted. It may have run in part, and was not "
    "repeated."
)


async def answer(
    toolbox: Toolbox, recorder: Recorder, calls: list[ToolCall], earlier: list[ToolCall]
) -> None:
    while (index := _next_waiting(calls)) is not None:
        answered = await traced_call(calls[index], toolbox.answer(calls[index], earlier + calls))
        calls = [*calls[:index], answered, *calls[index + 1 :]]
        await recorder.save_calls(calls)


async def resume(
    toolbox: Toolbox, recorder: Recorder, calls: list[ToolCall], earlier: list[ToolCall]
) -> None:
    """Goes on where a dead worker stopped."""
    index = _next_waiting(calls)
    if index is not None and not toolbox.is_repeatable(calls[index]):
        calls[index] = toolbox.given_up(calls[index], _INTERRUPTED)
        await recorder.save_calls(calls)
    await answer(toolbox, recorder, calls, earlier)


def _next_waiting(calls: list[ToolCall]) -> int | None:
    waiting = (call["output"] is None and not is_the_callers(call) for call in calls)
    return next((index for index, is_waiting in enumerate(waiting) if is_waiting), None)
