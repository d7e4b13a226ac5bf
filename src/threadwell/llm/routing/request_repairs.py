"""Fits one request to a model, and teaches its route what worked.

A route is shared by every caller, so one caller's mistake must teach it nothing.
"""

import structlog

from threadwell.llm.protocols.faults import Fault
from threadwell.llm.protocols.payloads import Json, dumps
from threadwell.llm.repairs import remedies
from threadwell.llm.repairs.remedies import Remedy
from threadwell.llm.routing.router import Route

_MOST_REMEMBERED = 64

log = structlog.get_logger()


class Adapter:
    def __init__(self, route: Route, request: Json, *, relayed: bool) -> None:
        """A relayed request is the caller's own, so it may simply be wrong."""
        self._route = route
        self._relayed = relayed
        self._original = {**request, "model": route.model}
        self._applied = list(route.remedies)
        self._cures: dict[str, Remedy] = {}
        self.request = remedies.apply(self._applied, self._original)

    def adapt(self, fault: Fault) -> bool:
        """Changes `request`, if there is a change worth trying."""
        # Backends quote what they were sent, so a number in the request proves nothing.
        if fault.window and b"%d" % fault.window not in dumps(self.request).replace(b",", b""):
            self._route.window.correct(fault.window)
        if self._relayed and not remedies.blames_a_feature(fault, self.request):
            return False
        remedy = remedies.find(fault, self.request, self._applied)
        if remedy is None:
            return False
        self._applied.append(remedy)
        self._cures[fault.detail] = remedy  # In place of one that did not end it.
        self.request = remedies.apply(self._applied, self._original)
        return True

    def remember(self) -> None:
        """Call after a success, so that a misread refusal changes no later request."""
        learnt = self._route.remedies
        for remedy in self._cures.values():
            if remedy.lasting and remedy not in learnt and len(learnt) < _MOST_REMEMBERED:
                learnt.append(remedy)
                log.info("model_adapted", model=self._route.model, change=remedy.name)
