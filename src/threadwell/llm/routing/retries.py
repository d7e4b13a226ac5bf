"""Gets a request answered by one model: by repairing it, or by trying again.

Both stop at the first output, which a second attempt would repeat.
"""

import asyncio
import random
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from functools import partial
from typing import TypeVar

import structlog

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.routing.request_repairs import RepairedRequest
from threadwell.llm.routing.router import Route
from threadwell.llm.routing.shown_request import shown

T = TypeVar("T")
Send = Callable[[Json], AsyncGenerator[T, None]]

_FIRST_WAIT_SECONDS = 0.25
_LONGEST_WAIT_SECONDS = 60
_LONGEST_WAIT_WITH_FALLBACK_SECONDS = 2
_STARTUP_POLL_SECONDS = 0.1

log = structlog.get_logger()

# Of any other fault, a backend's words may quote the conversation, which stays out of the log.
_ABOUT_THE_BACKEND = {Kind.AUTH, Kind.QUOTA, Kind.RATE_LIMIT, Kind.UNREACHABLE, Kind.NOT_FOUND}


async def outputs(
    request: RepairedRequest, send: Send[T], retries: int, *, has_fallback: bool = False
) -> AsyncGenerator[T, None]:
    """`send` makes one attempt."""
    longest_wait = _LONGEST_WAIT_WITH_FALLBACK_SECONDS if has_fallback else _LONGEST_WAIT_SECONDS
    first, rest = await _start(request, send, retries, longest_wait)
    async with aclosing(rest):
        request.succeeded()
        _tell(request, "answered")
        yield first
        try:
            async for output in rest:
                yield output
        except Fault as fault:
            _tell(request, fault.kind, fault.status)
            _report(fault, request.route)
            raise


async def _start(
    request: RepairedRequest, send: Send[T], retries: int, longest_wait: float
) -> tuple[T, AsyncGenerator[T, None]]:
    ready_by = time.monotonic() + request.route.backend.startup_seconds
    failures, reconnected = 0, False
    while True:
        if request.witness:
            route = request.route
            show = partial(shown, route, request.body)
            await request.witness.sending(route.backend.name, route.model, show)
        attempt = send(request.body)
        try:
            return await anext(attempt), attempt
        except Fault as fault:
            _tell(request, fault.kind, fault.status)
            starting = fault.kind is Kind.UNREACHABLE or fault.status == 503
            if starting and time.monotonic() < ready_by:
                await asyncio.sleep(_STARTUP_POLL_SECONDS)
                continue
            if fault.kind is Kind.DROPPED and not reconnected:
                reconnected = True  # Most likely a kept connection that it had just closed.
                continue
            _report(fault, request.route)
            if request.repair(fault):
                continue
            wait = max(fault.retry_after or 0, min(_back_off(failures), longest_wait))
            if fault.transient and failures < retries and wait <= longest_wait:
                failures += 1
                await asyncio.sleep(wait)
            elif not await request.repair_by_trial(fault):
                raise


def _tell(request: RepairedRequest, outcome: str, status: int | None = None) -> None:
    if request.witness:
        request.witness.ended(str(outcome), status)


def _report(fault: Fault, route: Route) -> None:
    route.backend.hide_secrets(fault)
    if fault.kind is Kind.CROWDED:
        route.backend.slots.crowded()
    log.warning(
        "model_request_failed",
        backend=route.backend.name,
        model=route.model,
        kind=str(fault.kind),
        status=fault.status,
        detail=fault.detail if fault.kind in _ABOUT_THE_BACKEND else None,
    )


def _back_off(failures: int) -> float:
    return _FIRST_WAIT_SECONDS * 2.0 ** min(failures, 10) * random.uniform(1, 1.5)
