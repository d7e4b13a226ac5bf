"""A span for each call of a run to a model, with its retries and repairs."""

import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any

from opentelemetry.trace import SpanKind
from yarl import URL

from threadwell.llm.prompt import Prompt
from threadwell.llm.protocols.faults import Fault
from threadwell.llm.reply import CallStarted, Finished, ReplyEvent
from threadwell.llm.routing.router import Route
from threadwell.tracing import content
from threadwell.tracing.tracer import current_run, usage_attributes


async def traced_reply(
    route: Route, prompt: Prompt, events: AsyncGenerator[ReplyEvent, None]
) -> AsyncGenerator[ReplyEvent, None]:
    async with aclosing(events):
        if not (run := current_run.get()):
            async for event in events:
                yield event
            return
        name, started = f"chat {route.model}", time.monotonic()
        span = run.tracer.start_span(name, kind=SpanKind.CLIENT, attributes=_asked(route, prompt))
        if run.shows_content:
            span.set_attributes(content.of_prompt(prompt))
        heard: list[ReplyEvent] = []
        try:
            async for event in events:
                if not heard:
                    waited = time.monotonic() - started
                    span.set_attribute("gen_ai.response.time_to_first_chunk", waited)
                heard.append(event)
                if isinstance(event, Finished):
                    span.set_attributes(_answered(event, heard, run.shows_content))
                yield event
        except Fault as fault:
            run.failed(span, str(fault.status or fault.kind))
            raise
        except Exception as error:
            run.failed(span, type(error).__name__)
            raise
        finally:
            span.end()


def _asked(route: Route, prompt: Prompt) -> dict[str, Any]:
    url = URL(route.backend.address)
    attributes = {
        "gen_ai.operation.name": "chat",
        "gen_ai.provider.name": "openai",  # It names the protocol, whoever serves it.
        "gen_ai.request.model": route.model,
        "gen_ai.request.stream": True,
        "gen_ai.request.temperature": prompt.temperature,
        "gen_ai.request.top_p": prompt.top_p,
        "gen_ai.request.max_tokens": prompt.max_tokens,
        "server.address": url.host,
        "server.port": url.port,
        "threadwell.backend": route.backend.name,
    }
    return {name: value for name, value in attributes.items() if value is not None}


def _answered(finished: Finished, heard: list[ReplyEvent], shows_content: bool) -> dict[str, Any]:
    has_called = any(isinstance(event, CallStarted) for event in heard)
    reason = "tool_calls" if has_called and finished.reason == "stop" else finished.reason
    return {
        "gen_ai.response.finish_reasons": [reason],
        **usage_attributes(finished.usage),
        **(content.of_reply(heard, reason) if shows_content else {}),
    }
