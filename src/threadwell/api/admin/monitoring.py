"""Gathers the metrics of a server's processes, and serves them on a port of their own."""

import asyncio
import os
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web
from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.parser import text_string_to_metric_families

from threadwell.api.http.caller import Services
from threadwell.errors import SetupError, Unavailable
from threadwell.metrics import Metrics
from threadwell.resources import run_status
from threadwell.resources.vector_stores import store_files
from threadwell.resources.webhooks import deliveries
from threadwell.storage import queue
from threadwell.storage.database import Database

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_PATIENCE_SECONDS = 2
_QUEUES = (run_status.QUEUE, store_files.QUEUE, deliveries.QUEUE)


async def exposition(services: Services) -> bytes:
    """Works while the database is away, which is when it is wanted most."""
    metrics = services.metrics
    families = await _of_all(metrics.peers) if metrics.peers else [*metrics.registry.collect()]
    counting = asyncio.create_task(_queue_depth(services.database))
    await asyncio.wait([counting], timeout=_PATIENCE_SECONDS)
    if not counting.cancel():
        families += counting.result()
    return generate_latest(_Collected(families))


@asynccontextmanager
async def shared_with_peers(metrics: Metrics, folder: Path | None) -> AsyncIterator[None]:
    """Lets each process that shares a port, and this private folder, answer for them all."""
    if folder is None:
        yield
        return

    def report(_reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.write(generate_latest(metrics.registry))
        writer.close()

    async with await asyncio.start_unix_server(report, folder / str(os.getpid())):
        metrics.peers = folder
        yield


@asynccontextmanager
async def metrics_port(services: Services) -> AsyncIterator[None]:
    """Metrics and probes without a key, for a private network. A worker has no other port."""
    host, port = services.settings.metrics_host, services.settings.metrics_port
    if port is None:
        yield
        return

    async def get_metrics(_request: web.Request) -> web.Response:
        return web.Response(body=await exposition(services), headers={"content-type": CONTENT_TYPE})

    async def check(request: web.Request) -> web.Response:
        if request.path == "/readyz" and not await services.database.answers():
            return web.json_response({"status": "unavailable"}, status=503)
        return web.json_response({"status": "ok"})

    application = web.Application()
    application.add_routes(
        [web.get("/metrics", get_metrics), web.get("/healthz", check), web.get("/readyz", check)]
    )
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise SetupError(
                f"Cannot serve metrics on {host}:{port} ({error.strerror}): give this process a "
                "THREADWELL_METRICS_PORT of its own."
            ) from None
        yield
    finally:
        await runner.cleanup()


async def _queue_depth(database: Database) -> list[Metric]:
    try:
        depths = await queue.depths(database.across_projects())
    except Unavailable:
        return []
    family = GaugeMetricFamily(
        "threadwell_queue_depth", "Jobs of the whole installation", labels=["queue", "state"]
    )
    empty = {(name, state): 0 for name in _QUEUES for state in ("queued", "picked")}
    for labels, count in (empty | depths).items():
        family.add_metric(labels, count)
    return [family]


async def _of_all(folder: Path) -> list[Metric]:
    """Labelled by process and not summed, so that one's restart is not taken for everyone's."""
    sockets = await asyncio.to_thread(lambda: sorted(folder.iterdir()))
    merged: dict[str, Metric] = {}
    for path, text in zip(sockets, await asyncio.gather(*map(_ask, sockets)), strict=True):
        for family in text_string_to_metric_families(text):
            whole = merged.setdefault(
                family.name, Metric(family.name, family.documentation, family.type)
            )
            for sample in family.samples:
                whole.add_sample(sample.name, sample.labels | {"process": path.name}, sample.value)
    return list(merged.values())


async def _ask(path: Path) -> str:
    with suppress(OSError):  # It has died, or is too busy.
        async with asyncio.timeout(_PATIENCE_SECONDS):
            reader, writer = await asyncio.open_unix_connection(path)
            try:
                return (await reader.read()).decode()
            finally:
                writer.close()
    return ""


class _Collected(CollectorRegistry):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        return self._families
