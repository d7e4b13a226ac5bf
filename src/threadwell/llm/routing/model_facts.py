"""What is known of one model: from the operator, from its backend, and from its refusals."""

import asyncio
import time
from collections.abc import Iterable

from threadwell.llm.protocols.backend_client import Backend
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.routing.discovery import Report, discover
from threadwell.llm.window import DEFAULT_WINDOW, Window

_LEAST_LOCAL_WINDOW = 4096  # The least that Ollama and LM Studio load a model with by default.
# How long each thing is believed. Servers are restarted with other settings.
_FAILURE_SECONDS = 1
_LOCAL_SECONDS = 30
_REPORT_SECONDS = 600
_REVEALED_SECONDS = 3600


class Facts:
    def __init__(
        self, backend: Backend, model: str, window: int | None, unsupported: Iterable[str]
    ) -> None:
        self.report = Report()
        self._backend = backend
        self._model = model
        self._configured = window
        self._unsupported = list(unsupported)
        self._revealed: int | None = None
        self._revealed_until = 0.0
        self._asking: asyncio.Task[None] | None = None
        self._fresh_until = 0.0
        self._is_worth_waiting = True

    @property
    def lacks(self) -> list[str]:
        return list(dict.fromkeys([*self._unsupported, *sorted(self.report.lacks)]))

    @property
    def window(self) -> Window:
        report, configured = self.report, self._configured
        # A setting cannot widen the window of a server that would cut the difference.
        sizes = [configured, report.window] if report.cuts else [configured or report.window]
        if time.monotonic() < self._revealed_until:
            sizes.append(self._revealed)
        known = min(filter(None, sizes), default=None)
        assumed = _LEAST_LOCAL_WINDOW if report.cuts else DEFAULT_WINDOW
        # Of any other server, only the operator can say that it would take too much in silence.
        cuts = report.cuts or bool(configured and not report.is_known_server and not report.window)
        return Window(known or assumed, known is None, cuts, report.splits_digits)

    async def learn(self) -> None:
        """Waits for the backend's answer unless an older one is safe to go by."""
        if time.monotonic() >= self._fresh_until and (not self._asking or self._asking.done()):
            self._asking = self._backend.start(self._ask())
        if self._asking and self._is_worth_waiting:
            await asyncio.shield(self._asking)

    def reveal(self, window: int) -> None:
        self._revealed, self._revealed_until = window, time.monotonic() + _REVEALED_SECONDS

    async def _ask(self) -> None:
        try:
            self.report = await discover(self._backend, self._model)
        except Fault as fault:
            # One that is starting fails at once, and may be of the kind that cuts.
            self._is_worth_waiting = fault.kind is Kind.UNREACHABLE or fault.status == 503
            lifetime = _FAILURE_SECONDS if self._is_worth_waiting else _LOCAL_SECONDS
        else:
            self._is_worth_waiting = self.report.cuts
            lifetime = _LOCAL_SECONDS if self.report.cuts else _REPORT_SECONDS
        self._fresh_until = time.monotonic() + lifetime
