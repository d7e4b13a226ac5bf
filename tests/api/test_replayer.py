"""The replayer itself, on a scenario that is recorded here from the server under test."""

import copy
import json

import pytest

from conformance import routes
from conformance.replay import report, scenarios
from conformance.replay.compare import differences
from conformance.replay.player import AssistantsPlayer
from tests.support.model import Call
from tests.support.runs import WEATHER
from tests.support.wire import events_of


@pytest.fixture(scope="module")
def replayed(server, model_server, tmp_path_factory):
    """Its assistant and thread are not in the recording, so the replayer must supply them."""
    exchanges = []

    def record(path, body):
        reply = http.post(path, json=body)
        events = [{"event": name, "data": data} for name, data in events_of(reply.text)]
        for event in events:
            event["data"].pop("api_key_id", None)  # The replayer has a key of its own.
        events.append({"event": "done", "data": "[DONE]"})
        request = {"method": "POST", "path": f"/v1{path}", "json": body}
        exchanges.append({"request": request, "status": 200, "events": events})
        return events[-2]["data"]

    model_server.reset()
    model_server.reply(Call("get_weather", {"city": "Oslo"}))
    model_server.reply("It", " snows.")
    with server.http() as http:
        body = {"model": "gpt-4o", "tools": [WEATHER], "instructions": "Forecast."}
        assistant = http.post("/assistants", json=body).json()
        runs = f"/threads/{http.post('/threads').json()['id']}/runs"
        run = record(runs, {"assistant_id": assistant["id"], "stream": True})
        [call] = run["required_action"]["submit_tool_outputs"]["tool_calls"]
        body = {"tool_outputs": [{"tool_call_id": call["id"], "output": "Snow"}], "stream": True}
        record(f"{runs}/{run['id']}/submit_tool_outputs", body)

    folder = tmp_path_factory.mktemp("recordings")
    (folder / "own").mkdir()
    saved = {"beta": "v2", "recorded": "2026-12-01", "fidelity": "cassette", "exchanges": exchanges}
    (folder / "own" / "weather.json").write_text(json.dumps(saved))
    [scenario] = scenarios.load(folder)
    return scenario, AssistantsPlayer().play(scenario, server, model_server)


def test_a_server_matches_its_own_recording(replayed):
    verdict = report.judge(AssistantsPlayer.allowances, *replayed)
    assert (verdict.name, verdict.problems) == ("own/weather", [])
    assert [allowance.field for allowance in verdict.allowances] == ["api_key_id"]


@pytest.mark.parametrize(
    ("damage", "noticed"),
    [
        (lambda events: events.pop(1), "event thread.run.queued"),
        (lambda events: events.insert(1, events.pop(2)), "event thread.run.queued"),
        (lambda events: events.pop(), "event done"),
        (lambda events: events[-2]["data"].pop("usage"), "usage: missing"),
        (lambda events: events[-2]["data"].update(colour="red"), "colour: extra"),
        (lambda events: events[-2]["data"].update(created_at="now"), "created_at: type"),
        (lambda events: events[-2]["data"].update(status="failed"), "status: value"),
        (lambda events: events[-2]["data"].update(id="run_" + "a" * 24), "id: value"),
    ],
)
def test_a_damaged_stream_fails(replayed, damage, noticed):
    scenario, played = replayed[0], copy.deepcopy(replayed[1][-1])
    damage(played.live.events)
    played.differences = differences(played.exchange, played.live, played.ids)
    verdict = report.judge(AssistantsPlayer.allowances, scenario, [played])
    assert verdict.outcome == "failed"
    assert noticed in verdict.problems[0]


def test_the_route_check_fails_on_an_operation_that_is_not_routed(tmp_path, capsys):
    paths = {
        "/threads/{id}": {"get": {}},
        "/threads/{id}/fork": {"post": {}},
        "/audio": {"get": {}},
    }
    (tmp_path / "spec.json").write_text(json.dumps({"paths": paths}))
    assert routes.main(tmp_path) == 1
    assert "POST /threads/{}/fork is not routed" in (printed := capsys.readouterr().out)
    assert "1 passed, 1 failed" in printed
