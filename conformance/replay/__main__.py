"""Replays recorded scenarios against a new server, and fails on any unexplained difference.

Usage: python -m conformance.replay FOLDER [PART_OF_A_NAME ...]
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

from conformance.replay import report, scenarios
from conformance.replay.player import AssistantsPlayer
from conformance.replay.removals import Removals
from conformance.replay.responses.player import ResponsesPlayer
from tests.support.description import Description
from tests.support.model import ScriptedModel
from tests.support.server import Server


def main(folder, *wanted):
    every = scenarios.load(Path(folder))
    chosen = [each for each in every if not wanted or any(part in each.name for part in wanted)]
    if not chosen:
        return f"There are no such scenarios in {folder}."
    routes = {exchange.route for scenario in every for exchange in scenario.exchanges}
    player = ResponsesPlayer(Path(folder)) if "/responses" in routes else AssistantsPlayer()
    removals = Removals(player.differences, player.allowances)
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(ScriptedModel()) as model,
        player.surroundings() as settings,
        Server(
            scratch,
            model_base_url=model.url,
            model_context_window=128_000,
            sandbox="auto",
            **settings,
        ) as server,
    ):
        with server.http() as http:
            description = Description(http.get(f"{server.root_url}/openapi.json").json())
        verdicts = [_replay(player, each, server, model, removals, description) for each in chosen]
        faults = player.closing_faults(server, model)
    report.print_tables(verdicts)

    used = {allowance for verdict in verdicts for allowance in verdict.allowances}
    unneeded = [] if wanted else [each for each in player.allowances if each not in used]
    print()
    for fault in faults:
        print(fault)
    for each in unneeded:
        print(f"No longer needed: {each.object} {each.fault} {each.field} ({each.reason})")
    for each in removals.unnoticed:
        print(f"Its removal went unnoticed: {each}")
    noticed = len(removals.tried) - len(removals.unnoticed)
    print(f"{noticed} of {len(removals.tried)} removals of a field or an event were noticed")
    passed = sum(not verdict.problems for verdict in verdicts)
    failed = len(verdicts) - passed + len(faults) + len(unneeded) + len(removals.unnoticed)
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0


def _replay(player, scenario, server, model, removals, description):
    try:
        played = player.play(scenario, server, model)
    except Exception as error:  # One scenario that breaks must not hide the others' results.
        verdict = report.Verdict(scenario.name, problems=[f"it broke off: {error!r}"])
    else:
        verdict = report.judge(player.allowances, scenario, played)
        for each in played:
            removals.try_on(scenario, each)
            verdict.problems += _departures_from(description, each) + player.faults(each)
    report.print_verdict(verdict)
    return verdict


def _departures_from(description, played):
    """The server's OpenAPI document describes v2."""
    exchange, live = played.exchange, played.live
    if exchange.beta == "v1":
        return []
    values = live.events or ([live.json] if live.json else [])
    faults = description.faults(
        exchange.method, exchange.path, live.status, live.content_type, values
    )
    return [f"{exchange.method} {exchange.route} is not as OpenAPI says: {f}" for f in faults]


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
