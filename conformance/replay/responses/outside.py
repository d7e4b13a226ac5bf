"""Stands in, on loopback, for every host that a recorded request names."""

import json
from contextlib import closing
from dataclasses import replace

from conformance.replay.requests import SENTENCE
from conformance.replay.responses.mcp_server import RecordedMcpServer
from tests.support.documents import pdf
from tests.support.listener import Listener
from tests.support.services import ScriptedServices, settings_for


class Outside:
    def __init__(self, stack):
        self._files = stack.enter_context(Listener())
        self._mcp = stack.enter_context(RecordedMcpServer())
        self._services = stack.enter_context(closing(ScriptedServices()))
        self._recorded = {}  # By the address that stands for it.

    @property
    def settings(self):
        allowed = f"127.0.0.1:{self._files.port},{self._mcp.address}"
        return {"outbound_allow": allowed, **settings_for(self._services)}

    def cue(self, output):
        """The web has the pages that the answer cites."""
        parts = (part for item in output for part in item.get("content") or [])
        notes = (note for part in parts for note in part.get("annotations", []) if "url" in note)
        self._services.pages = list({(note["url"], note["title"], SENTENCE) for note in notes})
        self._mcp.cue(output)

    def mcp_address_for(self, label):
        return f"http://{self._mcp.address}/{label}"

    def address_for(self, recorded):
        path = f"/{recorded.partition('://')[2]}"
        self._files.replies[path] = 200, {"content-type": "application/pdf"}, pdf(SENTENCE)
        self._recorded[self._files.url + path] = recorded
        return self._files.url + path

    def as_recorded(self, reply):
        text = json.dumps([reply.json, reply.events])
        for live, recorded in self._recorded.items():
            text = text.replace(live, recorded)
        body, events = json.loads(text)
        return replace(reply, json=body, events=events)
