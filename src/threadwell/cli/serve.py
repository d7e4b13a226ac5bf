"""`threadwell serve` and `threadwell worker`"""

import asyncio
import errno
import multiprocessing
import os
import resource
import signal
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import structlog
import typer
import uvloop

from threadwell.api.admin.monitoring import metrics_port, shared_with_peers
from threadwell.app import Shutdown, open_services, run_process
from threadwell.cli.banner import print_banner
from threadwell.cli.common import migrated_database, run_command
from threadwell.cli.first_key import first_key
from threadwell.errors import SetupError
from threadwell.llm.local import local_model
from threadwell.logs import configure_logging
from threadwell.settings import Settings
from threadwell.storage.address import Address

log = structlog.get_logger()

_CTRL_C_SECONDS = 2


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Processes that share the port.")] = 1,
    jobs: Annotated[
        bool, typer.Option(help="With --no-jobs, runs and indexing wait for `threadwell worker`.")
    ] = True,
) -> None:
    """Serve the API, and execute runs and indexing."""

    async def command(configured: Settings) -> None:
        shutdown = _prepare_process(configured)
        with _listen(host, port) as listener:
            async with (
                migrated_database(configured, exclusive=True) as address,
                local_model(configured) as settings,
                open_services(settings, address) as services,
                metrics_port(services),
            ):
                key = await first_key(services.database.across_projects(), settings)
                async with (
                    _siblings(workers - 1, shutdown, settings, address, listener, jobs) as peers,
                    shared_with_peers(services.metrics, peers),
                ):
                    await run_process(
                        services,
                        shutdown,
                        listener=listener,
                        run_jobs=jobs,
                        on_ready=lambda: print_banner(services, address, listener, key),
                    )

    run_command(command)


def worker() -> None:
    """Execute runs and indexing, without serving the API."""

    async def command(configured: Settings) -> None:
        shutdown = _prepare_process(configured)
        async with (
            migrated_database(configured) as address,
            local_model(configured) as settings,
            open_services(settings, address) as services,
            metrics_port(services),
        ):
            await run_process(
                services,
                shutdown,
                listener=None,
                run_jobs=True,
                on_ready=lambda: log.info("worker_ready", model=services.models.summary),
            )

    run_command(command)


def _prepare_process(settings: Settings) -> Shutdown:
    # Each stream takes two sockets, and the usual soft limit is 1,024.
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (10_240, 65_536):  # macOS may refuse more than the first, whatever `hard` says.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, wanted)), hard))

    shutdown = Shutdown()
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, shutdown.begin, settings.drain_seconds)
    loop.add_signal_handler(
        signal.SIGINT, lambda: shutdown.begin(0 if shutdown.begun.is_set() else _CTRL_C_SECONDS)
    )
    return shutdown


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise SetupError(
                f"Port {port} is already in use: stop what is using it, or pass another --port."
            ) from None
        raise SetupError(
            f"Cannot listen on {host}:{port} ({error.strerror}): pass another --host or --port."
        ) from None


@asynccontextmanager
async def _siblings(
    count: int, shutdown: Shutdown, *arguments: object
) -> AsyncIterator[Path | None]:
    """Keeps `count` more serving processes alive, and drains them along with this one.

    Yields the folder through which they share their metrics.
    """

    async def keep_alive(peers: Path) -> None:
        while not shutdown.begun.is_set():
            process = multiprocessing.get_context("spawn").Process(
                target=_serve_as_sibling, args=(peers, *arguments)
            )
            process.start()
            is_told = False
            while process.is_alive():
                if shutdown.out_of_patience.is_set():
                    os.kill(process.pid or 0, signal.SIGINT)
                elif shutdown.begun.is_set() and not is_told:
                    process.terminate()
                    is_told = True
                await asyncio.sleep(0.2)
            if not shutdown.begun.is_set():
                log.warning("process_died", exit_code=process.exitcode)
                await asyncio.sleep(1)

    if not count:
        yield None
        return
    # Not under TMPDIR, which may be too long for a socket's path.
    with TemporaryDirectory(prefix="threadwell-", dir="/tmp") as folder:
        async with asyncio.TaskGroup() as group:
            for _ in range(count):
                group.create_task(keep_alive(Path(folder)))
            yield Path(folder)


def _serve_as_sibling(
    peers: Path,
    settings: Settings,
    address: Address,
    listener: socket.socket,
    jobs: bool,
) -> None:
    os.setsid()  # Ctrl-C reaches it through its parent.
    configure_logging(settings)

    async def command() -> None:
        shutdown = _prepare_process(settings)
        if parent := multiprocessing.parent_process():  # An orphan would keep the port.
            asyncio.get_running_loop().add_reader(parent.sentinel, os._exit, 1)
        async with (
            open_services(settings, address) as services,
            shared_with_peers(services.metrics, peers),
        ):
            await run_process(services, shutdown, listener=listener, run_jobs=jobs)

    with suppress(asyncio.CancelledError):
        uvloop.run(command())
