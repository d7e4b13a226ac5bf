"""Repairs one request until its model takes it."""

from functools import partial

from threadwell.llm.protocols.faults import Fault
from threadwell.llm.protocols.payloads import Json, dumps
from threadwell.llm.repairs import catalog
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.routing.one_attempt import first_payload
from threadwell.llm.routing.router import Route


class Adapter:
    def __init__(self, route: Route, request: Json, *, relayed: bool) -> None:
        """A relayed request is the caller's own, so it may simply be wrong."""
        self._route = route
        self._relayed = relayed
        self._original = {**request, "model": route.model}
        self._tried = [each for each in route.repairs.current() if self._allows(each)]
        self._cures: dict[str, Repair] = {}
        self.request, self.repairs = catalog.apply(self._tried, self._original)

    def adapt(self, fault: Fault) -> bool:
        """Changes `request`, if there is a change worth trying."""
        # Backends quote what they were sent, so a number in the request proves nothing.
        if fault.window and b"%d" % fault.window not in dumps(self.request).replace(b",", b""):
            self._route.window.correct(fault.window)
        if self._relayed and not catalog.blames_a_feature(fault, self.request):
            return False
        repair = catalog.find(fault, self.request, self._tried)
        if repair is None or not self._allows(repair):
            return False
        self._tried.append(repair)
        self._cures[fault.detail] = repair  # In place of one that did not end it.
        self.request, self.repairs = catalog.apply(self._tried, self._original)
        return True

    def _allows(self, repair: Repair) -> bool:
        return not (self._relayed and repair.needs_reading)

    def succeeded(self) -> None:
        cures = list(self._cures.values())
        self._route.repairs.consider(cures, partial(first_payload, self._route))
