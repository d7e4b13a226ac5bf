"""Builds the parts of one process, runs them, and stops them in order."""

import asyncio
import ctypes
import gc
import socket
import sys
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from typing import Any

import uvicorn

from threadwell import confined
from threadwell.api.application import build_application
from threadwell.api.http.caller import Services
from threadwell.api.http.connection import impatient_protocol, room_for_connections
from threadwell.engine.delivering import Deliverer
from threadwell.engine.housekeeping import Housekeeping
from threadwell.engine.indexing import Indexer
from threadwell.engine.loop import RunParts
from threadwell.engine.runner import Runner
from threadwell.llm.models import open_models
from threadwell.llm.vision import transcribe
from threadwell.metrics import Metrics
from threadwell.outbound.door import Door
from threadwell.resources.files import Contents
from threadwell.resources.usage.meter import open_meter
from threadwell.resources.vector_stores import sketching
from threadwell.retrieval.service import open_retrieval
from threadwell.sandbox.pool import open_sandboxes
from threadwell.settings import Settings
from threadwell.storage.address import Address
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import open_database
from threadwell.storage.queue import Consumer
from threadwell.tools.base import Tool
from threadwell.tools.code_interpreter.tool import CodeInterpreter
from threadwell.tools.file_search.tool import FileSearch
from threadwell.tools.image_generation.service import ImageService
from threadwell.tools.image_generation.tool import ImageGeneration
from threadwell.tools.mcp.tool import Mcp
from threadwell.tools.web_search.services import SearchService
from threadwell.tools.web_search.tool import WebSearch
from threadwell.tracing.exporting import open_tracer
from threadwell.tracing.model_calls import traced_reply

_Background = Callable[[Coroutine[Any, Any, None]], None]

_LAST_WORDS_SECONDS = 0.5  # For streams to tell their clients why they end.
_SWITCH_SECONDS = 0.001  # After each system call, the event loop waits this long for a busy thread.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From malloc.h.


class Shutdown:
    """First no new work is taken. When patience runs out, the work in hand is given back."""

    def __init__(self) -> None:
        self.begun = asyncio.Event()
        self.out_of_patience = asyncio.Event()
        self.starting = asyncio.current_task()  # Until it is ready there is nothing to drain.

    def begin(self, patience_seconds: float) -> None:
        if self.starting and not self.begun.is_set():
            self.starting.cancel()
        self.begun.set()
        asyncio.get_running_loop().call_later(patience_seconds, self.out_of_patience.set)


@asynccontextmanager
async def open_services(settings: Settings, address: Address) -> AsyncIterator[Services]:
    async with (
        open_tracer() as tracer,
        open_database(address, settings.database_pool_size) as database,
        open_meter(database) as meter,
        open_models(settings) as models,
        open_retrieval(settings, partial(transcribe, models)) as retrieval,
    ):
        contents = Contents(database, Blobs(settings), settings.project_storage_bytes)
        if tracer:
            models.observe = traced_reply
        door = Door(settings)
        yield Services(
            settings, database, contents, models, retrieval, Metrics(), meter, door, tracer
        )


async def run_process(
    services: Services,
    shutdown: Shutdown,
    *,
    listener: socket.socket | None,
    run_jobs: bool,
    on_ready: Callable[[], None] = lambda: None,
) -> None:
    """Serves the API on `listener`, runs jobs, or both, until shut down and drained."""
    async with AsyncExitStack() as stack:
        asyncio.get_running_loop().set_default_executor(confined.FairExecutor())
        stack.callback(confined.close)
        tasks = await stack.enter_async_context(asyncio.TaskGroup())

        def in_background(work: Coroutine[Any, Any, None]) -> None:
            stack.callback(tasks.create_task(work).cancel)

        runner = await _runner(services, stack, in_background, run_jobs=run_jobs)
        consumers = _consumers(services, runner, in_background) if run_jobs else []
        in_background(Housekeeping(services.database, services.contents, services.metrics).run())
        in_background(sketching.keep(services.database, services.retrieval.sketches))
        draining = [tasks.create_task(consumer.run()) for consumer in consumers]
        server = _Server(services, runner)
        if listener:
            draining.append(tasks.create_task(server.serve([listener])))
        sys.setswitchinterval(_SWITCH_SECONDS)
        _calm_the_collector()
        _give_large_buffers_back()
        shutdown.starting = None
        on_ready()

        await shutdown.begun.wait()
        server.should_exit = True
        for consumer in consumers:
            consumer.stop()
        drained: asyncio.Future[Any] = asyncio.gather(*draining)
        impatient = tasks.create_task(shutdown.out_of_patience.wait())
        await asyncio.wait([drained, impatient], return_when=asyncio.FIRST_COMPLETED)
        impatient.cancel()
        services.database.bus.close_subscriptions()
        for consumer in consumers:
            consumer.hand_back()
        await asyncio.wait([drained], timeout=_LAST_WORDS_SECONDS)
        server.abandon_requests()
        with suppress(asyncio.CancelledError):
            await drained


def _calm_the_collector() -> None:
    """A collection pauses every stream. Spare it the imports, and let it come less often."""
    gc.freeze()
    gc.set_threshold(20_000)


def _give_large_buffers_back() -> None:
    """Once it has seen a large body, glibc would keep such blocks, in every thread's own heap."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 2**20)
        mallopt(_M_TRIM_THRESHOLD, 4 * 2**20)


async def _runner(
    services: Services, stack: AsyncExitStack, in_background: _Background, *, run_jobs: bool
) -> Runner:
    """A process that takes no jobs still runs unstored responses, and keeps no sandbox ready."""
    settings, database = services.settings, services.database
    if not run_jobs:
        settings = settings.model_copy(update={"sandbox_spares": 0, "sandbox_prepare": False})
    sandboxes = await stack.enter_async_context(open_sandboxes(settings, services.metrics))
    code = CodeInterpreter(database, services.contents, sandboxes, settings, services.metrics)
    in_background(code.sweeper.run())
    tools: list[Tool] = [
        code,
        FileSearch(database, services.retrieval),
    ]
    if settings.searches_the_web:
        tools.append(WebSearch(SearchService(settings, services.door)))
    if settings.generates_images:
        images = ImageService(settings, services.door)
        tools.append(ImageGeneration(images, database, services.contents))
    mcp = Mcp(database, services.door, settings)
    stack.push_async_callback(mcp.aclose)
    return Runner(
        RunParts(
            database,
            services.contents.blobs,
            services.models,
            tools,
            [mcp],
            services.metrics,
            services.meter,
            settings.max_tool_rounds,
            services.tracer,
            settings.keep_requests_hours,
        )
    )


def _consumers(services: Services, runner: Runner, in_background: _Background) -> list[Consumer]:
    settings, database = services.settings, services.database
    in_background(runner.watch())
    indexer = Indexer(
        database, services.contents.blobs, services.retrieval, services.metrics, services.meter
    )
    in_background(indexer.free_expired_stores())
    return [
        indexer.consumer(settings),
        Deliverer(database, services.door, services.metrics).consumer(settings),
        runner.consumer(settings),
    ]


class _Server(uvicorn.Server):
    def __init__(self, services: Services, runner: Runner) -> None:
        config = uvicorn.Config(
            build_application(services, runner),
            http=impatient_protocol(
                services.settings.client_timeout_seconds, room_for_connections()
            ),
            ws="websockets-sansio",
            ws_max_size=services.settings.max_body_bytes,
            ws_per_message_deflate=False,
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=services.settings.keep_alive_seconds,
        )
        super().__init__(config)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are for the whole process, not for the API alone."""
        yield

    def abandon_requests(self) -> None:
        self.force_exit = True
        for connection in list(self.server_state.connections):
            connection.transport.abort()
