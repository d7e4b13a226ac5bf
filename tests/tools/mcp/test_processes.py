"""Processes of their own: a killed one, an impatient one, and `doctor`'s."""

import asyncio
import socket
import sys

from tests.support.model import Call
from tests.support.responses import respond
from tests.support.runs import finish_run, new_assistant, settled, start_run, steps_of, submit
from tests.support.server import wait_for
from threadwell.settings import Settings
from threadwell.tools.mcp.checkup import check_mcp_servers


def test_a_call_that_a_crash_interrupted_is_reported_and_not_repeated(start_server, model, box):
    server = start_server(outbound_allow=box.address, worker_timeout_seconds=1)
    client = server.client()
    model.reply(Call("box__wait"), Call("box__record", {"note": "after"}))
    model.reply(Call("box__wait"))
    asking = finish_run(client, new_assistant(client, tools=[box.tool()]))
    unasked = start_run(client, new_assistant(client, tools=[box.tool(require_approval="never")]))
    submit(client, asking, "approve", "approve")
    wait_for(lambda: len(box.calls) == 2)

    server.kill()
    server.start()
    for run, index in ((unasked, 0), (asking, 1)):
        assert settled(client, run).status == "completed"
        [call] = steps_of(client, run)[index].step_details.tool_calls
        assert "was interrupted" in call.function.output
        assert call.builtin["error"]["message"] == call.function.output
    assert [name for name, _ in box.calls] == ["wait", "wait", "record"]


def test_a_server_that_is_down_or_silent_does_not_hang_a_run(start_server):
    with socket.socket() as down, socket.create_server(("127.0.0.1", 0)) as silent:
        down.bind(("127.0.0.1", 0))
        places = [f"127.0.0.1:{each.getsockname()[1]}" for each in (down, silent)]
        server = start_server(outbound_allow=",".join(places), mcp_connect_seconds=1)
        tools = [
            {"type": "mcp", "server_label": f"s{number}", "server_url": f"http://{place}"}
            for number, place in enumerate(places)
        ]
        refused, late, message = respond(server.client(), tools=tools).output
    assert f"Could not connect to {places[0]}" in refused.error
    assert "did not answer in 1 seconds" in late.error
    assert message.type == "message"


def test_doctor_tries_each_of_the_operators_servers(box):
    dying = ["-S", "-c", "raise SystemExit('No token.')"]
    servers = {
        "good": {"url": box.url, "projects": ["*"]},
        "unused": {"url": box.url, "projects": []},
        "dying": {"command": sys.executable, "args": dying, "projects": ["*"]},
    }

    async def findings():
        return [each async for each in check_mcp_servers(Settings(mcp=servers))]

    good, unused, dying = asyncio.run(findings())
    assert (good.ok, good.detail) == (True, "It speaks MCP 2026-07-28, with 10 tools.")
    assert (unused.ok, dying.ok, dying.subject) == (False, False, "mcp.dying")
    assert dying.detail.endswith("It last printed: No token.")
    assert box.calls == []
