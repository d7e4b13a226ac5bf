"""The spans of the requests that start or resume a run, and of each worker's turn at it."""

from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import structlog
from opentelemetry import propagate, trace
from opentelemetry.context import Context
from opentelemetry.trace import Link, Span, SpanKind, StatusCode
from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

from threadwell.records.manners import TraceContext
from threadwell.records.rows import Run
from threadwell.records.usage import Usage

_W3C = TraceContextTextMapPropagator()


@dataclass(frozen=True, slots=True)
class RunTrace:
    """Of the run that the current task works on."""

    tracer: trace.Tracer
    span: Span
    run: Run  # As the worker took it.
    shows_content: bool

    def settled(self, run: Run) -> None:
        self.span.set_attribute("threadwell.run.status", run.status)
        before = usage_attributes(self.run.usage)
        for name, count in usage_attributes(run.usage).items():
            self.span.set_attribute(name, count - before[name])
        if run.status == "expired":
            self.failed(self.span, "expired")
        elif run.last_error:
            self.failed(self.span, run.last_error["code"], run.last_error["message"])

    def failed(self, span: Span, kind: str, message: str | None = None) -> None:
        """A backend's message may quote the conversation."""
        span.set_attribute("error.type", kind)
        span.set_status(StatusCode.ERROR, message if self.shows_content else None)


current_run: ContextVar[RunTrace | None] = ContextVar("current_run", default=None)


class Tracer:
    def __init__(self, tracer: trace.Tracer, shows_content: bool) -> None:
        self._tracer = tracer
        self._shows_content = shows_content

    @contextmanager
    def request(
        self,
        scope: MutableMapping[str, Any],
        headers: Mapping[str, str],
        resumed: TraceContext | None,
    ) -> Iterator[TraceContext]:
        """Gives what a run keeps. One that resumes a run stays in that trace, with a link."""
        parent, links = propagate.extract(headers, Context()), []
        if resumed:
            callers = trace.get_current_span(parent).get_span_context()
            parent, links = _W3C.extract(resumed, Context()), [Link(callers)] * callers.is_valid
        method, route = scope.get("method", "GET"), scope["route"].path
        attributes = {"http.request.method": method, "http.route": route, "url.path": scope["path"]}
        if request_id := scope.get("request_id"):
            attributes["threadwell.request.id"] = request_id
        span = self._tracer.start_span(
            f"{method} {route}", parent, SpanKind.SERVER, attributes, links
        )
        kept: TraceContext = {}
        _W3C.inject(kept, trace.set_span_in_context(span))
        try:
            yield kept
        finally:
            if status := scope["status"]:  # None if the caller left first.
                span.set_attribute("http.response.status_code", status)
            if status and status >= 500:
                span.set_attribute("error.type", str(status))
                span.set_status(StatusCode.ERROR)
            span.end()

    @contextmanager
    def run(self, run: Run, *, is_stored: bool) -> Iterator[RunTrace]:
        """One that is not stored never shows its content, since a collector would store it."""
        attributes: dict[str, str | int] = {
            "gen_ai.operation.name": "invoke_agent",
            "gen_ai.provider.name": "threadwell",
            "gen_ai.conversation.id": run.thread_id,
            "gen_ai.request.model": run.model,
            "threadwell.project.id": run.project_id,
            "threadwell.run.id": run.id,
            "threadwell.run.attempt": run.attempt,
        }
        if run.assistant_id:
            attributes["gen_ai.agent.id"] = attributes["gen_ai.agent.name"] = run.assistant_id
        with self._tracer.start_as_current_span(
            f"invoke_agent {run.assistant_id or ''}".strip(),
            _W3C.extract(run.manner.get("trace", {}), Context()),
            attributes=attributes,
            record_exception=False,
            set_status_on_exception=False,
        ) as span:
            traced = RunTrace(self._tracer, span, run, self._shows_content and is_stored)
            token = current_run.set(traced if span.is_recording() else None)
            trace_id = trace.format_trace_id(span.get_span_context().trace_id)
            try:
                with structlog.contextvars.bound_contextvars(trace_id=trace_id):
                    yield traced
            except Exception as error:
                traced.failed(span, type(error).__name__)
                raise
            finally:
                current_run.reset(token)


def usage_attributes(usage: Usage) -> dict[str, int]:
    return {
        "gen_ai.usage.input_tokens": usage.prompt_tokens,
        "gen_ai.usage.output_tokens": usage.completion_tokens,
        "gen_ai.usage.cache_read.input_tokens": usage.cached_tokens,
        "gen_ai.usage.reasoning.output_tokens": usage.reasoning_tokens,
    }
