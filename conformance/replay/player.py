"""Plays one scenario, keeping each live run as far along as the recorded one was."""

from contextlib import closing, nullcontext
from dataclasses import dataclass

from conformance.replay import requests
from conformance.replay.allowances import ALLOWANCES
from conformance.replay.assumed import Assumed
from conformance.replay.compare import Difference, differences
from conformance.replay.scenarios import ID, Exchange, Reply
from conformance.replay.script import status_named_in
from conformance.replay.session import Session

_QUEUES_A_RUN = ("/threads/runs", "/threads/ID/runs", "/threads/ID/runs/ID/submit_tool_outputs")
_NOT_YET_BEGUN = ("queued", "in_progress", "cancelling")


@dataclass
class Played:
    exchange: Exchange
    live: Reply
    ids: dict[str, str]
    differences: list[Difference]


class AssistantsPlayer:
    allowances = ALLOWANCES
    differences = staticmethod(differences)

    def surroundings(self):
        """Runs the outside services that it needs, and gives the settings that name them."""
        return nullcontext({})

    def play(self, scenario, server, model) -> list[Played]:
        with closing(Session(scenario, server, model)) as session:
            assumed = Assumed(session)
            return [_play(session, assumed, exchange) for exchange in scenario.exchanges]

    def faults(self, played):
        """What is wrong with a live reply, whatever was recorded."""
        return []

    def closing_faults(self, server, model):
        return []


def _play(session, assumed, exchange):
    scenario, recorded = session.scenario, exchange.reply
    form = None if exchange.form is None else requests.form_of(scenario, exchange)
    body = None if form else requests.body_of(scenario, exchange)
    assumed.provide(exchange, body)
    for run_id in _runs_that_have_moved(exchange):
        session.wait_for_run(run_id, release=True)

    run = None
    if exchange.method == "POST" and exchange.route in _QUEUES_A_RUN and recorded.status == 200:
        run = next(each for each in recorded.objects() if each["object"] == "thread.run")
        session.cue(run["id"], run["thread_id"], held=not recorded.events)
    if run or exchange.route.startswith("/vector_stores"):
        session.wait_for_indexing()

    key = "sk-revoked" if recorded.status == 401 else None
    live = session.send(
        exchange.method, exchange.path, body, beta=exchange.beta, form=form, key=key
    )
    found = differences(exchange, live, session.ids)
    if run and live.status == 200:
        session.wait_for_run(run["id"])
    return Played(exchange, live, session.ids, found)


def _runs_that_have_moved(exchange):
    """Those that the recorded reply shows to have got an answer from the model."""
    named = [each for each in ID.findall(exchange.path) if each.startswith("run_")]
    if status := status_named_in(exchange.reply):
        return [] if status in _NOT_YET_BEGUN else named
    if exchange.route.endswith("/submit_tool_outputs"):
        return named
    if exchange.reply.events:
        return []
    moved = [
        each["id"] if each["object"] == "thread.run" else each.get("run_id")
        for each in exchange.reply.objects()
        if each["object"] != "thread.run" or each["status"] not in _NOT_YET_BEGUN
    ]
    return list(dict.fromkeys(filter(None, moved)))
