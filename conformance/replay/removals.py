"""Shows that the comparison can fail: takes each field and event out of a live reply in turn."""

from dataclasses import replace

from conformance.replay.allowing import allowance_for


class Removals:
    """Tries each kind of field once for each route and version, in a reply that matched."""

    def __init__(self, differences, allowances):
        self._differences = differences
        self._allowances = allowances
        self.tried = set()
        self.unnoticed = []

    def try_on(self, scenario, played):
        is_other_page = any(each.fault == "order" for each in played.differences)
        if is_other_page or played.exchange.reply.status != played.live.status:
            return
        for what, live in _with_one_removed(played.exchange.reply, played.live):
            removal = played.exchange.beta, played.exchange.method, played.exchange.route, what
            if removal not in self.tried:
                self.tried.add(removal)
                found = self._differences(played.exchange, live, dict(played.ids))
                where = scenario, played.exchange
                if all(allowance_for(self._allowances, *where, each) for each in found):
                    self.unnoticed.append(f"{scenario.name}: {' '.join(removal[1:])}")


def _with_one_removed(recorded, live):
    for path, value in _without_each_field(recorded.json, live.json):
        yield path, replace(live, json=value)
    recorded_events, live_events = recorded.events or [], live.events or []
    if [event["event"] for event in recorded_events[-2:]] != [e["event"] for e in live_events[-2:]]:
        return
    for name in dict.fromkeys(event["event"] for event in live_events):
        theirs = next((event for event in recorded_events if event["event"] == name), None)
        if theirs is None:
            continue
        others = [event for event in live_events if event["event"] != name]
        yield f"event {name}", replace(live, events=others)
        place = next(n for n, event in enumerate(live_events) if event["event"] == name)
        for path, data in _without_each_field(theirs["data"], live_events[place]["data"]):
            events = list(live_events)
            events[place] = {"event": name, "data": data}
            yield f"{name} {path}", replace(live, events=events)


def _without_each_field(recorded, live):
    """The path of each field that both have, with a copy of `live` that lacks it."""
    if isinstance(recorded, dict) and isinstance(live, dict):
        for key in (key for key in live if key in recorded):
            yield key, {name: value for name, value in live.items() if name != key}
            for path, inner in _without_each_field(recorded[key], live[key]):
                yield f"{key}.{path}", live | {key: inner}
    elif isinstance(recorded, list) and isinstance(live, list) and recorded and live:
        for path, inner in _without_each_field(recorded[0], live[0]):
            yield path, [inner, *live[1:]]
