"""Gets a request answered: by a repair, by trying again, or by a fallback.

All three stop at the first output, which a second attempt would repeat.
"""

import asyncio
import random
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Generic, TypeVar

import structlog

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.routing.request_repairs import Adapter
from threadwell.llm.routing.router import Route

T = TypeVar("T")

_FIRST_WAIT_SECONDS = 0.25
_LONGEST_WAIT_SECONDS = 60
_LONGEST_WAIT_WITH_FALLBACK_SECONDS = 2
_STARTUP_POLL_SECONDS = 0.1

log = structlog.get_logger()

# Of any other fault, a backend's words may quote the conversation, which stays out of the log.
_ABOUT_THE_BACKEND = {Kind.AUTH, Kind.QUOTA, Kind.RATE_LIMIT, Kind.UNREACHABLE, Kind.NOT_FOUND}


class Dispatch(Generic[T]):
    """One request. `build` words it for a route, and `send` makes one attempt."""

    def __init__(
        self,
        build: Callable[[Route], Json],
        send: Callable[[Route, Json], AsyncGenerator[T, None]],
        retries: int,
        *,
        relayed: bool = False,
    ) -> None:
        self._build = build
        self._send = send
        self._retries = retries
        self._relayed = relayed
        self.repairs: list[Repair] = []  # Those of the attempt that was answered.

    async def outputs(self, routes: list[Route]) -> AsyncGenerator[T, None]:
        route, first, rest = await self._start(routes)
        async with aclosing(rest):
            yield first
            try:
                async for output in rest:
                    yield output
            except Fault as fault:
                _report(fault, route)
                raise

    async def _start(self, routes: list[Route]) -> tuple[Route, T, AsyncGenerator[T, None]]:
        for route in routes[:-1]:
            try:
                return route, *await self._try(route, _LONGEST_WAIT_WITH_FALLBACK_SECONDS)
            except Fault as fault:
                if fault.kind in (Kind.OVERFLOW, Kind.REFUSED):  # The request is at fault.
                    raise
        return routes[-1], *await self._try(routes[-1], _LONGEST_WAIT_SECONDS)

    async def _try(self, route: Route, longest_wait: float) -> tuple[T, AsyncGenerator[T, None]]:
        adapter = Adapter(route, self._build(route), relayed=self._relayed)
        ready_by = time.monotonic() + route.backend.startup_seconds
        failures, reconnected = 0, False
        while True:
            outputs = self._send(route, adapter.request)
            try:
                first = await anext(outputs)
            except Fault as fault:
                starting = fault.kind is Kind.UNREACHABLE or fault.status == 503
                if starting and time.monotonic() < ready_by:
                    await asyncio.sleep(_STARTUP_POLL_SECONDS)
                    continue
                if fault.kind is Kind.DROPPED and not reconnected:
                    reconnected = True  # Most likely a kept connection that it had just closed.
                    continue
                _report(fault, route)
                if adapter.adapt(fault):
                    continue
                wait = max(fault.retry_after or 0, min(_back_off(failures), longest_wait))
                if not fault.transient or failures >= self._retries or wait > longest_wait:
                    raise
                failures += 1
                await asyncio.sleep(wait)
            else:
                adapter.succeeded()
                self.repairs = adapter.repairs
                return first, outputs


def _report(fault: Fault, route: Route) -> None:
    route.backend.hide_secrets(fault)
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
