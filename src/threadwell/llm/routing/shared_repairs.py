"""The repairs that every request to one model gets.

A refusal may be one caller's own doing. So a repair is shared only when a minimal request of our
own draws the same refusal, and it lapses, since backends are upgraded and models are replaced.
"""

import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from typing import Any

import structlog

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs import catalog
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.repairs.samples import QUESTION
from threadwell.llm.routing.model_facts import Facts

LAPSE_SECONDS = 3600

log = structlog.get_logger()

Send = Callable[[Json], Awaitable[None]]
Start = Callable[[Coroutine[Any, Any, None]], object]


class SharedRepairs:
    def __init__(self, model: str, facts: Facts, start: Start) -> None:
        self._model = model
        self._facts = facts
        self._proven: dict[Repair, float] = {}  # Each with the time when it lapses.
        self._tested: dict[Repair, float] = {}  # Likewise, whatever came of the test.
        self._start = start

    def current(self) -> list[Repair]:
        now = time.monotonic()
        proven = (repair for repair, end in self._proven.items() if now < end)
        return [*catalog.declared(self._facts.lacks), *proven]

    def consider(self, cures: Sequence[Repair], send: Send) -> None:
        """Tests, in the background, repairs that got one request past a refusal."""
        now = time.monotonic()
        provable = (repair for repair in cures if repair.proof is not None)
        if due := [repair for repair in provable if self._tested.get(repair, 0) <= now]:
            self._tested |= dict.fromkeys(due, now + LAPSE_SECONDS)
            self._start(self._test(due, send))

    async def _test(self, repairs: list[Repair], send: Send) -> None:
        for repair in repairs:
            sample = {"model": self._model, "messages": [QUESTION], "stream": True}
            request, _ = catalog.apply(self.current(), sample | (repair.proof or {}))
            try:
                await send(request)
            except Fault as fault:
                if repair in catalog.called_for(fault):
                    self._proven[repair] = self._tested[repair]
                    log.info("model_adapted", model=self._model, change=repair.name)
                elif fault.kind is not Kind.REFUSED:
                    del self._tested[repair]  # It showed nothing either way.
