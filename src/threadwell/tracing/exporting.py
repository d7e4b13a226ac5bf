"""Turns traces on if the standard `OTEL_` variables ask for them. Only then is the SDK imported.

The provider is never made the global one, since libraries would add spans that may quote content.
"""

import asyncio
import os
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import metadata
from typing import TYPE_CHECKING

import structlog

from threadwell.proxies import proxy_for
from threadwell.settings.env_file import read_env_file
from threadwell.tracing.tracer import Tracer

if TYPE_CHECKING:
    from opentelemetry.sdk.trace import TracerProvider
    from requests import Session

log = structlog.get_logger()

_FLUSH_SECONDS = 3


@asynccontextmanager
async def open_tracer() -> AsyncIterator[Tracer | None]:
    """A mistake is only logged: a platform may set these variables for all that it runs."""
    for name, value in read_env_file().values.items():
        if name.startswith("OTEL_"):  # The SDK reads the environment alone.
            os.environ.setdefault(name, value)
    provider = None
    if _is_wanted():
        try:
            provider = _provider()
        except ImportError:
            log.warning("traces_off", reason="Install the extra: pip install 'threadwell[traces]'.")
        except (ValueError, OSError) as error:
            log.warning("traces_off", reason=str(error))
    if provider is None:
        yield None
        return
    content = _variable("INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT")
    try:
        yield Tracer(
            provider.get_tracer("threadwell"), content in ("true", "span_only", "span_and_event")
        )
    finally:
        # A daemon, so that a collector which is down cannot keep the process.
        flushing = threading.Thread(target=provider.shutdown, daemon=True)
        flushing.start()
        await asyncio.to_thread(flushing.join, _FLUSH_SECONDS)


def _is_wanted() -> bool:
    exporter = _variable("TRACES_EXPORTER")
    is_off = exporter == "none" or _variable("SDK_DISABLED") == "true"
    return not is_off and bool(exporter or _otlp("ENDPOINT"))


def _provider() -> "TracerProvider":
    if "otlp" not in (_variable("TRACES_EXPORTER") or "otlp").replace(",", " ").split():
        raise ValueError("Set OTEL_TRACES_EXPORTER to otlp, which is the only exporter.")
    if _otlp("PROTOCOL") not in ("", "http/protobuf"):
        raise ValueError("Set OTEL_EXPORTER_OTLP_PROTOCOL to http/protobuf, the only protocol.")

    from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
    from opentelemetry.sdk.resources import OTELResourceDetector, Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    ours: dict[str, str | int] = {
        "service.name": "threadwell",
        "service.version": metadata.version("threadwell"),
        "process.pid": os.getpid(),
    }
    resource = Resource.create(ours).merge(OTELResourceDetector().detect())
    provider = TracerProvider(resource=resource, shutdown_on_exit=False)
    provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter(session=_session())))
    return provider


def _session() -> "Session | None":
    """Under our rule for proxies. A credential provider of the SDK brings a session of its own."""
    import requests

    providers = (
        f"PYTHON_EXPORTER_OTLP_HTTP_{signal}CREDENTIAL_PROVIDER" for signal in ("", "TRACES_")
    )
    if any(map(_variable, providers)):
        return None
    session = requests.Session()
    session.trust_env = False
    if proxy := proxy_for(_otlp("ENDPOINT") or "http://localhost"):
        session.proxies = {"all": proxy}
    return session


def _otlp(name: str) -> str:
    return _variable(f"EXPORTER_OTLP_TRACES_{name}") or _variable(f"EXPORTER_OTLP_{name}")


def _variable(name: str) -> str:
    return os.environ.get(f"OTEL_{name}", "").strip().lower()
