"""Keeps the llama.cpp child running on one loopback port."""

import asyncio
import os
import socket
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

import structlog
from aiohttp import web

from threadwell.llm.local.plan import Plan
from threadwell.llm.protocols.payloads import dumps

_FIRST_PAUSE_SECONDS = 0.25
_LONGEST_PAUSE_SECONDS = 30
_HEALTHY_AFTER_SECONDS = 60
_LONGEST_LOG_BYTES = 10 * 2**20

log = structlog.get_logger()


@asynccontextmanager
async def supervised(plan: Plan, key: str, log_path: Path) -> AsyncIterator[int]:
    """Yields the port, without waiting for the child to listen on it."""
    log_path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with socket.socket() as reservation:
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reservation.bind(("127.0.0.1", 0))
        port = reservation.getsockname()[1]
        if sys.platform != "linux":  # Only Linux lets the child bind a port that is held for it.
            reservation.close()
        orders = dumps({**asdict(plan), "port": port, "key": key, "parent": os.getpid()})
        supervisor = asyncio.create_task(_keep_running(orders, port, log_path))
        try:
            yield port
        finally:
            supervisor.cancel()
            await asyncio.wait([supervisor])


async def _keep_running(orders: bytes, port: int, log_path: Path) -> None:
    pause = _FIRST_PAUSE_SECONDS
    while True:
        started = time.monotonic()
        try:
            loaded = await _run_child(orders, log_path)
        except OSError as error:
            log.error("local_model_not_started", reason=str(error))
            loaded = False
        if loaded and time.monotonic() - started > _HEALTHY_AFTER_SECONDS:
            pause = _FIRST_PAUSE_SECONDS
        log.error("local_model_stopped", log=str(log_path), restart_in_seconds=pause)
        await (asyncio.sleep(pause) if loaded else _report_failure(port, pause))
        pause = min(pause * 2, _LONGEST_PAUSE_SECONDS)


async def _run_child(orders: bytes, log_path: Path) -> bool:
    """Returns when the child ends, with whether it had loaded the model."""
    with _open_log(log_path) as log_file:
        child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", str(Path(__file__).with_name("child.py"))),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=log_file,
            start_new_session=True,  # Ctrl-C is for the parent, which lets runs finish first.
        )
    try:
        assert child.stdin and child.stdout
        child.stdin.write(orders + b"\n")  # Not as arguments, where any user could read the key.
        return bool(await child.stdout.read())
    finally:
        with suppress(ProcessLookupError):
            child.kill()
        await child.wait()


def _open_log(path: Path) -> BinaryIO:
    if path.exists() and path.stat().st_size > _LONGEST_LOG_BYTES:
        path.replace(path.with_suffix(".log.1"))
    return path.open("ab")


async def _report_failure(port: int, seconds: float) -> None:
    """Answers in the child's place, so that runs stop waiting for a model that does not load."""

    async def refuse(_: web.BaseRequest) -> web.Response:
        message = "llama.cpp cannot load the model, and model.log in the data folder says why"
        response = web.json_response({"error": {"message": message}}, status=500)
        response.force_close()
        return response

    runner = web.ServerRunner(web.Server(refuse, access_log=None), shutdown_timeout=1)
    await runner.setup()
    try:
        with suppress(OSError):
            await web.TCPSite(runner, "127.0.0.1", port).start()
        await asyncio.sleep(seconds)
    finally:
        await runner.cleanup()
