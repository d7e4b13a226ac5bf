"""Repairs one request until its model takes it."""

from collections.abc import Hashable
from functools import partial

from threadwell.llm.prompt import Witness
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json, dumps
from threadwell.llm.repairs import catalog
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.routing import diagnosis
from threadwell.llm.routing.one_attempt import first_payload
from threadwell.llm.routing.router import Route


class RepairedRequest:
    def __init__(self, route: Route, body: Json, owner: Hashable, *, relayed: bool = False) -> None:
        """A relayed request is the caller's own, so it may simply be wrong."""
        self.route = route
        self.witness: Witness | None = None
        self._owner = owner
        self._relayed = relayed
        self._original = {**body, "model": route.model}
        self._tried = [each for each in route.repairs.current() if self._allows(each)]
        self._cures: dict[str, Repair] = {}
        self._history_is_at_fault = False
        self.body, self.repairs = catalog.apply(self._tried, self._original)

    def repair(self, fault: Fault) -> bool:
        """Changes `body`, if the refusal calls for a change that has not been tried."""
        if fault.window and not self._may_be_quoted(fault.window):
            self.route.facts.reveal(fault.window)
        if self._relayed and not catalog.blames_a_feature(fault, self.body):
            return False
        repair = catalog.find(fault, self.body, self._tried)
        if repair is None or not self._allows(repair):
            return False
        self._cures[fault.detail] = repair  # In place of one that did not end it.
        self._apply(repair)
        return True

    async def repair_by_trial(self, fault: Fault) -> bool:
        """The last resort. It may find that the fault is an overflow, and then marks it as one."""
        if fault.kind is Kind.CROWDED:  # Even alone.
            fault.kind = Kind.OVERFLOW
        if self._relayed or not diagnosis.is_unexplained(fault):
            return False
        repair = catalog.untried(catalog.suspects(fault, self.body), self.body, self._tried)
        is_long = diagnosis.is_long(self.body)
        if (repair or is_long) and not self._history_is_at_fault:
            if not await diagnosis.takes_other_messages(self.route, self.body, self._owner):
                return False
            if is_long and await diagnosis.refuses_the_length(
                self.route, self.body, self._owner, fault
            ):
                fault.kind = Kind.OVERFLOW
                return False
            self._history_is_at_fault = True
        if repair:
            self._apply(repair)
        return repair is not None

    def succeeded(self) -> None:
        cures = list(self._cures.values())
        self.route.repairs.consider(cures, partial(first_payload, self.route, owner=self._owner))

    def _apply(self, repair: Repair) -> None:
        self._tried.append(repair)
        self.body, self.repairs = catalog.apply(self._tried, self._original)

    def _allows(self, repair: Repair) -> bool:
        return not (self._relayed and repair.needs_reading)

    def _may_be_quoted(self, number: int) -> bool:
        """Backends quote what they were sent, so a number in the request proves nothing."""
        return b"%d" % number in dumps(self.body).replace(b",", b"")
