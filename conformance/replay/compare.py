"""Compares a live reply with a recorded one: status, keys, types, values and event order."""

import itertools
from dataclasses import dataclass

from conformance.replay.scenarios import ID
from conformance.replay.script import MARKER

# Compared by type alone: they depend on the clock, the model, or contents that were not saved.
_FREE_VALUES = (
    *("_at", "_ms", "_tokens", "usage_bytes", "start_index", "end_index"),
    *("score", "results[].content[].text", "results[].file_name", "code_interpreter.input"),
)
_FREE_LENGTHS = ("file_search.results",)
_FRAGMENTS = ("text.value", "function.arguments")
# A read that caught the hosted service ahead of a step which Threadwell has already taken.
_OVERTAKEN = {
    ("thread.run", "queued"): ("in_progress", ("status", "started_at")),
    ("response", "queued"): ("in_progress", ("status",)),
    ("vector_store.file", "in_progress"): ("completed", ("status",)),
    ("vector_store.file_batch", "in_progress"): ("completed", ("status", "file_counts")),
}


@dataclass(frozen=True)
class Difference:
    object: str  # The kind of the nearest API object, or `reply`.
    field: str  # The path within it.
    fault: str  # `missing`, `extra`, `type`, `value`, `length` or `order`.
    recorded: object = None
    live: object = None

    def __str__(self):
        shown = f"recorded {self.recorded!r:.300}, live {self.live!r:.300}"
        return f"{self.object} {self.field}: {self.fault} ({shown})"


def differences(exchange, live, ids, kind=None):
    """Adds to `ids` the live id of each recorded id that it meets for the first time."""
    recorded = exchange.reply
    if recorded.status != live.status:
        answer = live.status, live.json
        return [Difference("reply", f"status {recorded.status}", "value", recorded.status, answer)]
    comparison = (kind or Comparison)(ids, is_read=exchange.method == "GET")
    found = list(comparison.values(recorded.json, live.json, "reply", ""))
    if recorded.content_type not in (None, live.content_type):
        types = recorded.content_type, live.content_type
        found.append(Difference("reply", "content-type", "value", *types))
    if recorded.events:
        found += comparison.events(recorded.events, live.events or [])
    return found


class Comparison:
    def __init__(self, ids, *, is_read):
        self._ids = ids
        self._is_read = is_read

    def events(self, recorded, live):
        recorded, live = _one_of_each_series(recorded), _one_of_each_series(live)
        names = [[event["event"] for event in events] for events in (recorded, live)]
        if names[0] != names[1]:
            pairs = itertools.zip_longest(*names)
            theirs, ours = next(pair for pair in pairs if pair[0] != pair[1])
            yield Difference("reply", f"event {theirs}", "value", theirs, ours)
        for theirs, ours in zip(recorded, live, strict=False):
            if theirs["event"] != ours["event"] and len(recorded) != len(live):
                break  # Out of step from here on.
            yield from self.values(theirs["data"], ours["data"], "reply", "")

    def values(self, recorded, live, kind, path):
        if _type_of(recorded) != _type_of(live):
            yield Difference(kind, path, "type", recorded, live)
        elif isinstance(recorded, dict):
            yield from self._fields(recorded, live, kind, path)
        elif (kind, path) == ("list", "data"):
            yield from self._page(recorded, live)
        elif isinstance(recorded, list):
            is_free = path.endswith(_FREE_LENGTHS) and recorded and live
            if len(recorded) != len(live) and not is_free:
                yield Difference(kind, path, "length", len(recorded), len(live))
            for theirs, ours in zip(recorded, live, strict=False):
                yield from self.values(theirs, ours, kind, f"{path}[]")
        elif not self._are_alike(recorded, live, kind, path):
            yield Difference(kind, path, "value", recorded, live)

    def _page(self, recorded, live):
        """Pairs objects by id, so that one out of place does not make all the others differ."""
        by_id = {each.get("id"): each for each in live}
        for theirs, in_its_place in itertools.zip_longest(recorded, live[: len(recorded)]):
            known = self._ids.get(theirs["id"])
            if (ours := by_id.get(known) if known else in_its_place) is not None:
                yield from self.values(theirs, ours, "list", "data[]")
        expected = [mapped(each["id"], self._ids) for each in recorded]
        if expected != (listed := [each.get("id") for each in live]):
            yield Difference("list", "data", "order", expected, listed)

    def _fields(self, recorded, live, kind, path):
        if named := self._kind_of(recorded, path):
            kind, path = named, ""
        later, moved = _OVERTAKEN.get((kind, recorded.get("status")), (None, ()))
        is_overtaken = self._is_read and not path and live.get("status") == later
        for key in recorded | live:
            inner = f"{path}.{key}".removeprefix(".")
            if key not in live:
                yield Difference(kind, inner, "missing", recorded[key])
            elif key not in recorded:
                yield Difference(kind, inner, "extra", live=live[key])
            else:
                found = self.values(recorded[key], live[key], kind, inner)
                excused = ("type", "value") if is_overtaken and key in moved else ()
                yield from (each for each in found if each.fault not in excused)

    def _kind_of(self, recorded, path):
        return recorded["object"] if isinstance(recorded.get("object"), str) else None

    def _are_alike(self, recorded, live, kind, path):
        is_limit = path.rpartition(".")[2].startswith("max_") or path.endswith("overlap_tokens")
        if path.endswith(_FREE_VALUES) and not is_limit:
            return True
        if not isinstance(recorded, str):
            return recorded == live
        if kind.endswith(".delta") and path.endswith(_FRAGMENTS):
            return bool(recorded) == bool(live)
        if ID.fullmatch(recorded) and recorded not in self._ids:
            is_like = ID.fullmatch(live) and live[:3] == recorded[:3]
            if is_like and live not in self._ids.values():
                self._ids[recorded] = live
        return MARKER.sub("†", mapped(recorded, self._ids)) == MARKER.sub("†", live)


def mapped(text, ids):
    return ID.sub(lambda found: ids.get(found[0], found[0]), text)


def _type_of(value):
    return float if type(value) is int else type(value)


def _one_of_each_series(events):
    """Deltas of one shape that follow each other count as one, since their number is free."""

    def identity(numbered):
        number, event = numbered
        return _shape(event["data"]) if event["event"].endswith(".delta") else number

    return [next(series)[1] for _, series in itertools.groupby(enumerate(events), identity)]


def _shape(value):
    if isinstance(value, dict):
        return {key: _shape(each) for key, each in value.items()}
    return [_shape(each) for each in value] if isinstance(value, list) else None
