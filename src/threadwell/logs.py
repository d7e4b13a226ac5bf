"""Structured logs on stderr. They hold ids, never message text or keys."""

import logging
import sys
import traceback

import structlog
from structlog.typing import EventDict, Processor

from threadwell.settings.server import ServerSettings


def configure_logging(settings: ServerSettings) -> None:
    as_text = settings.log_format == "text" or (
        settings.log_format == "auto" and sys.stderr.isatty()
    )
    processors: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        describe_exception,
    ]
    if as_text:
        processors.append(escape_controls)
    renderer: Processor = (
        structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty())
        if as_text
        else structlog.processors.JSONRenderer()
    )
    structlog.configure(
        processors=[*processors, renderer],
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )

    libraries = logging.StreamHandler()
    libraries.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=processors)
    )
    logging.basicConfig(handlers=[libraries], level=logging.WARNING, force=True)
    logging.getLogger("uvicorn.error").addFilter(_is_news)


def _is_news(record: logging.LogRecord) -> bool:
    """A reply that is cut has a line of ours, which says why."""
    return record.msg != "ASGI callable returned without completing response."


def describe_exception(_logger: object, _method: str, event: EventDict) -> EventDict:
    """Gives each exception's type and stack. Its message may quote the data that caused it."""
    given = event.pop("exc_info", None)
    error = sys.exception() if given is True else given[1] if isinstance(given, tuple) else given
    lines: list[str] = []
    seen: list[BaseException] = []
    while isinstance(error, BaseException) and error not in seen:
        seen.append(error)
        lines[:0] = [*traceback.format_tb(error.__traceback__), f"{type(error).__qualname__}\n"]
        error = _behind(error)
    if lines:
        event["exception"] = "".join(lines).rstrip()
    return event


def escape_controls(_logger: object, _method: str, event: EventDict) -> EventDict:
    """A path comes from a stranger, and a terminal would obey it. JSON has its own escapes."""
    for key, value in event.items():
        if isinstance(value, str) and not value.isprintable() and key != "exception":
            event[key] = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in value)
    return event


def _behind(error: BaseException) -> BaseException | None:
    if isinstance(error, BaseExceptionGroup):
        first: BaseException = error.exceptions[0]
        return first
    return error.__cause__ if error.__suppress_context__ else error.__context__
