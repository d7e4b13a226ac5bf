"""A span for each call that a built-in tool answers."""

from collections.abc import Awaitable

from threadwell.records.calls import ToolCall
from threadwell.tracing.tracer import current_run


async def traced_call(call: ToolCall, answering: Awaitable[ToolCall]) -> ToolCall:
    if not (run := current_run.get()):
        return await answering
    attributes = {
        "gen_ai.operation.name": "execute_tool",
        "gen_ai.tool.name": call["name"],
        "gen_ai.tool.type": "datastore" if call["kind"] == "file_search" else "extension",
        "gen_ai.tool.call.id": call["id"],
    }
    with run.tracer.start_as_current_span(
        f"execute_tool {call['name']}",
        attributes=attributes,
        record_exception=False,
        set_status_on_exception=False,
    ) as span:
        if run.shows_content:
            span.set_attribute("gen_ai.tool.call.arguments", call["arguments"])
        try:
            answered = await answering
        except Exception as error:
            run.failed(span, type(error).__name__)
            raise
        if any(isinstance(each, dict) and "error" in each for each in answered["details"].values()):
            run.failed(span, "tool_error")
        if run.shows_content:
            span.set_attribute("gen_ai.tool.call.result", answered["output"] or "")
        return answered
