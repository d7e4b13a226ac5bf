"""Recorded scenarios, and what they reveal about the objects in them."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

ID = re.compile(
    r"\b(?:(?:asst|thread|msg|run|step|call|vs|vsfb|vsfb_ibj|upload|part"
    r"|resp|conv|cntr|cfile|pmpt|rs|cmp|fc|fco|fs|ws|ci|mcp[lr]?|ctc|apc|l?sh|tsc)_|file-)"
    r"[A-Za-z0-9]{20,}|\btrimmed-[0-9a-f]{16}"  # The last stands for sealed content.
)


@dataclass
class Reply:
    status: int
    content_type: str | None
    json: object = None
    events: list[dict] | None = None  # Each has `event` and `data`.

    def objects(self):
        return objects_in([self.json, self.events])


@dataclass
class Exchange:
    method: str
    path: str
    body: dict | None
    form: dict | None  # The fields of a multipart request, without its file's bytes.
    beta: str | None
    reply: Reply

    @property
    def route(self):
        """The path without its query, and with `ID` for each id."""
        return ID.sub("ID", self.path.partition("?")[0]).removeprefix("/v1")


@dataclass
class Scenario:
    name: str
    recorded: str | None
    has_requests: bool  # If not, only the replies were saved.
    exchanges: list[Exchange] = field(default_factory=list)

    @cached_property
    def sightings(self):
        """Each object's states, in the order seen, by its kind and id."""
        seen = defaultdict(lambda: defaultdict(list))
        for exchange in self.exchanges:
            for each in exchange.reply.objects():
                if "created_at" in each:
                    seen[each["object"]][each["id"]].append(each)
        return seen

    def first(self, kind, object_id):
        """An empty dict, if the object is never shown."""
        return self.sightings[kind].get(object_id, [{}])[0]

    def all(self, kind, **match):
        """The last state of each, oldest first."""
        last = [states[-1] for states in self.sightings[kind].values()]
        found = [each for each in last if match.items() <= each.items()]
        # Timestamps are whole seconds. A stream tells the order, and a list is newest first.
        if not any(e.reply.events or "order=asc" in e.path for e in self.exchanges):
            found.reverse()
        return sorted(found, key=lambda each: each["created_at"])


def objects_in(value):
    """Every API object within a JSON value, outermost first."""
    if isinstance(value, dict):
        if isinstance(value.get("object"), str) and "id" in value:
            yield value
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from objects_in(each)


def load(folder: Path) -> list[Scenario]:
    return [_scenario(path, folder) for path in sorted(folder.glob("*/*.json"))]


def _scenario(path, folder):
    saved = json.loads(path.read_bytes())
    name = path.relative_to(folder).with_suffix("").as_posix()
    scenario = Scenario(name, saved["recorded"], saved["fidelity"] == "cassette")
    for each in saved["exchanges"]:
        request, content_type = each["request"], (each.get("headers") or {}).get("content-type")
        scenario.exchanges.append(
            Exchange(
                request["method"],
                request["path"],
                request.get("json"),
                request.get("multipart"),
                request.get("beta", saved["beta"]),
                Reply(each["status"], content_type, each.get("json"), each.get("events")),
            )
        )
    return scenario
