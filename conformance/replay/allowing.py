"""How a known difference is written down, with its reason."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from fnmatch import fnmatchcase


class Cause(Enum):
    CHANGED = "the hosted service later changed"
    DEPARTURE = "deliberate departure"
    UNPLAYABLE = "cannot be replayed"


@dataclass(frozen=True)
class Allowance:
    """Covers one fault in one field, in the scenarios and on the route that it names."""

    cause: Cause
    reason: str
    object: str
    fault: str
    field: str
    scenarios: str = "*"
    route: str = "*"
    beta: str | None = None
    until: str = "9999"  # The date of the last recording with the older form.
    when: Callable[[dict], bool] = lambda body: True  # Of the request.
    unless_sent: bool = False  # It covers a default, and never what the request asked for.

    def covers(self, scenario, exchange, difference):
        return (
            (self.object, self.fault, self.field)
            == (difference.object, difference.fault, difference.field)
            and self.beta in (None, exchange.beta)
            and (scenario.recorded or "9999") <= self.until
            and fnmatchcase(scenario.name, self.scenarios)
            and fnmatchcase(f"{exchange.method} {exchange.route}", self.route)
            and self.when(exchange.body or {})
            and not (self.unless_sent and _holds(exchange.body, self.field))
        )


def _holds(body, field):
    for name in field.split("."):
        body = (body or {}).get(name)
    return body is not None


def _allow(cause, reason, *differences, **where):
    """Each difference is written `OBJECT FAULT FIELD,FIELD`."""
    return [
        Allowance(cause, reason, kind, fault, field, **where)
        for kind, fault, fields in (each.split(" ", 2) for each in differences)
        for field in fields.split(",")
    ]


def departure(reason, *differences, **where):
    return _allow(Cause.DEPARTURE, reason, *differences, **where)


def changed(until, reason, *differences, **where):
    return _allow(Cause.CHANGED, reason, *differences, until=until, **where)


def unplayable(scenarios, reason, *differences, **where):
    return _allow(Cause.UNPLAYABLE, reason, *differences, scenarios=scenarios, **where)


def allowance_for(allowances, scenario, exchange, difference):
    return next((each for each in allowances if each.covers(scenario, exchange, difference)), None)
