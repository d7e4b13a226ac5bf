"""Plays one scenario, keeping each live response as far along as the recorded one was."""

from contextlib import ExitStack, closing, contextmanager

from conformance.replay.player import Played
from conformance.replay.requests import SENTENCE, form_of
from conformance.replay.responses import assumed, requests, streams, unrecorded
from conformance.replay.responses.allowances import ALLOWANCES
from conformance.replay.responses.compare import differences
from conformance.replay.responses.outside import Outside
from conformance.replay.responses.schemas import Schemas
from conformance.replay.responses.script import Script
from conformance.replay.session import PATIENCE_SECONDS, Session
from tests.support.server import wait_for

_OPEN = ("queued", "in_progress")


class ResponsesPlayer:
    allowances = ALLOWANCES
    differences = staticmethod(differences)

    def __init__(self, folder):
        self._schemas = Schemas(folder.parent / "spec")

    @contextmanager
    def surroundings(self):
        with ExitStack() as stack:
            self._outside = Outside(stack)
            yield self._outside.settings

    def play(self, scenario, server, model) -> list[Played]:
        with closing(Session(scenario, server, model)) as session:
            scripts = {}
            return [self._play(session, model, scripts, each) for each in scenario.exchanges]

    def faults(self, played):
        return self._faults_of(played.live)

    def closing_faults(self, server, model):
        with closing(Session(None, server, model)) as session:
            replies = list(unrecorded.streams(session, model))
        faults = [f"{name}: {fault}" for name, reply in replies for fault in self._faults_of(reply)]
        for event in unrecorded.socket_events(server, model):
            faults += (f"a WebSocket: {fault}" for fault in self._schemas.socket_faults(event))
        print(f"\n{self._schemas.checked} replies, items and events were held to the schemas")
        return faults

    def _faults_of(self, reply):
        return self._schemas.faults(reply) + (streams.faults(reply.events) if reply.events else [])

    def _play(self, session, model, scripts, exchange):
        scenario, recorded = session.scenario, exchange.reply
        response = _outcome_of(scenario, exchange)
        body = requests.body_of(scenario, exchange, response)
        assumed.provide(session, exchange, body, response)
        if exchange.method == "POST" and exchange.route in ("/responses", "/responses/compact"):
            script = scripts[response.get("id")] = Script(response)
            model.respond = script.respond
            self._outside.cue(response.get("output") or [])
            if recorded.events or not response.get("background"):
                script.gate.open()
            session.wait_for_indexing()
        elif (exchange.method, exchange.route) == ("GET", "/responses/ID") and response.get("id"):
            _catch_up(session, scripts[response["id"]], exchange)
        live = session.send(
            exchange.method,
            exchange.path,
            requests.playable(body, self._outside),
            form=_form_of(scenario, exchange),
            key="sk-revoked" if recorded.status == 401 else None,
        )
        live = self._outside.as_recorded(live)
        return Played(exchange, live, session.ids, differences(exchange, live, session.ids))


def _outcome_of(scenario, exchange):
    """The last state of the response that it shows, or else its reply."""
    shown = [each for each in exchange.reply.objects() if each["object"] == "response"]
    if shown and shown[-1]["status"] in _OPEN:
        return scenario.sightings["response"][shown[-1]["id"]][-1]
    return shown[-1] if shown else exchange.reply.json


def _catch_up(session, script, exchange):
    if (exchange.reply.json or {}).get("status") in _OPEN:
        script.gate.wait_until_reached()
        return
    script.gate.open()
    path = exchange.path.partition("?")[0]
    wait_for(lambda: session.ask("GET", path)["status"] not in _OPEN, PATIENCE_SECONDS)


def _form_of(scenario, exchange):
    if exchange.form is None:
        return None
    if exchange.route == "/files":
        return form_of(scenario, exchange)
    shown = exchange.reply.json
    name = shown["path"].partition("-")[2]
    return {}, {"file": (name, (SENTENCE * shown["bytes"])[: shown["bytes"]].encode())}
