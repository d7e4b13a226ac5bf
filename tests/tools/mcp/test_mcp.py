"""MCP under both APIs, against real servers of both eras. One file, so that one server serves."""

import base64
import json
import re
import runpy

import openai
import psutil
import pytest

from tests.support import responses, runs
from tests.support.listener import Listener
from tests.support.mcp_server import LONG_NAME, NEW, OLD, TOOLS, png
from tests.support.model import Call, Refuse
from tests.support.responses import ended, respond, types_of, user
from tests.support.runs import finish_run, new_assistant, settled, start_run, steps_of, submit
from tests.support.server import wait_for

ADD = Call("box__add", {"a": 2, "b": 3})
RECORD = Call("box__record", {"note": "once"})
TOKEN = "token-that-must-stay-secret"


def free(server, **options):
    return server.tool(require_approval="never", **options)


def answer_to(request, approve=True, **more):
    fields = {"approval_request_id": request.id, "approve": approve, **more}
    return {"type": "mcp_approval_response", **fields}


def offered(model):
    return [tool["function"]["name"] for tool in model.requests[-1].get("tools", [])]


def results(model):
    """The calls in the last prompt, each with its result."""
    messages = model.last_messages
    outputs = {each["tool_call_id"]: each["content"] for each in messages if each["role"] == "tool"}
    calls = [call for each in messages for call in each.get("tool_calls", [])]
    return [(call["function"]["name"], outputs[call["id"]]) for call in calls]


def called(client, model, tool, call):
    """The item of one call that needs no approval."""
    model.reply(call)
    response = respond(client, tools=[tool])
    assert response.status == "completed"
    return response.output[1]


# Responses


def test_a_response_lists_calls_and_answers(client, model, either):
    model.reply(ADD)
    model.reply("Five.")
    response = respond(client, tools=[free(either, server_description="Sums.")])

    listing, call, _ = response.output
    assert [tool.name for tool in listing.tools] == [tool.name for tool in TOOLS]
    assert listing.tools[0].annotations == {"read_only": True}
    assert (call.server_label, call.name, call.output, call.error) == ("box", "add", "5", None)
    assert (listing.id[:5], call.id[:4], call.status) == ("mcpl_", "mcp_", "completed")
    assert either.calls == [("add", {"a": 2, "b": 3})]
    assert results(model) == [("box__add", "5")]
    assert "Sums." in model.last_messages[0]["content"]
    assert either.era in {each.get("mcp-protocol-version") for each in either.requests[-2:]}
    assert client.responses.retrieve(response.id).output == response.output

    later = respond(client, tools=[free(either)], previous_response_id=response.id)
    assert types_of(later.output) == ["message"]


@pytest.mark.parametrize("how", [{}, {"store": False}, {"background": True}], ids=str)
def test_the_events_come_in_order(client, model, box, how):
    model.reply(ADD, Call("box__fail"), RECORD)
    tool = box.tool(require_approval={"never": {"tool_names": ["add", "fail"]}})
    with client.responses.stream(model="gpt-4o", input="Go.", tools=[tool], **how) as stream:
        events = list(stream)

    def item(*names):
        return ["output_item.added", *names, "output_item.done"]

    call = "mcp_call.in_progress", "mcp_call_arguments.delta", "mcp_call_arguments.done"
    told = responses.story(events)
    assert told[told.index("in_progress") + 1 :] == [
        *item("mcp_list_tools.in_progress", "mcp_list_tools.completed"),
        *item(*call, "mcp_call.completed"),
        *item(*call, "mcp_call.failed"),
        *item(),
        "completed",
    ]
    added = [each.item for each in events if each.type == "response.output_item.added"]
    assert (added[0].tools, added[1].arguments, added[1].output, added[2].error) == (
        [],
        "",
        None,
        None,
    )
    assert added[3].arguments == '{"note": "once"}'
    done = [each.item for each in events if each.type == "response.output_item.done"]
    assert [each.to_dict() for each in done] == [
        each.to_dict() for each in events[-1].response.output
    ]


def continued(client, way, tool):
    """Asks for approval, and returns the request with a function that sends the next input."""
    fields = {"tools": [tool], "store": way != "replay"}
    if way == "conversation":
        fields["conversation"] = client.conversations.create().id
    asked = respond(client, **fields)
    earlier = {
        "replay": [user("Hello?"), *(item.to_dict() for item in asked.output)],
        "reference": [user("Hello?"), *({"id": item.id} for item in asked.output)],
    }.get(way, [])
    if way == "previous":
        fields["previous_response_id"] = asked.id
    return asked.output[-1], lambda *items: respond(client, [*earlier, *items], **fields)


@pytest.mark.parametrize("way", ["previous", "conversation", "replay", "reference"])
def test_approval_is_the_default(client, model, box, way):
    model.reply("I will note it.", RECORD)
    request, go_on = continued(client, way, box.tool())
    assert (request.type, request.name, box.calls) == ("mcp_approval_request", "record", [])

    call, message = go_on(answer_to(request)).output
    assert (call.approval_request_id, call.output, message.type) == (request.id, "done", "message")
    assert box.calls == [("record", {"note": "once"})]
    assert results(model) == [("box__record", "done")]
    assert [each["role"] for each in model.last_messages] == ["user", "assistant", "tool"]


def test_a_refusal_reaches_the_model_and_not_the_server(client, model, box):
    model.reply(RECORD)
    request, go_on = continued(client, "previous", box.tool())
    assert types_of(go_on(answer_to(request, False, reason="approve")).output) == ["message"]
    [(_, result)] = results(model)
    assert "did not approve" in result
    assert box.calls == []


def test_a_request_needs_its_answer_and_an_answer_its_request(client, model, box):
    model.reply(RECORD)
    request, go_on = continued(client, "previous", box.tool())
    with pytest.raises(openai.BadRequestError, match="No answer found for the request"):
        go_on(user("Never mind."))
    with pytest.raises(
        openai.BadRequestError, match=f"No MCP approval request with id '{request.id}"
    ):
        respond(client, [answer_to(request)], tools=[box.tool()])


@pytest.mark.parametrize("way", ["previous", "conversation"])
def test_an_approval_that_is_sent_again_makes_no_second_call(client, model, box, way):
    model.reply(RECORD)
    request, go_on = continued(client, way, box.tool())
    model.reply(Refuse(401, {"error": {"message": "No."}}))
    with pytest.raises(openai.InternalServerError):
        go_on(answer_to(request))
    assert go_on(answer_to(request)).output[0].output == "done"
    assert len(box.calls) == 1
    assert results(model) == [("box__record", "done")]


def test_an_unstored_approval_is_good_for_one_call_too(client, model, box):
    model.reply(RECORD)
    request, go_on = continued(client, "replay", box.tool())
    first, again = (go_on(answer_to(request)).output[0] for _ in range(2))
    assert (first.output, again.status, len(box.calls)) == ("done", "failed", 1)
    assert "was not repeated" in again.error.message


@pytest.mark.parametrize("store", [True, False])
def test_the_sdk_does_not_retry_a_response_that_failed_after_a_call(client, model, box, store):
    refusal = Refuse(401, {"error": {"message": "No."}})
    model.reply(refusal)  # Nothing has been called, so this one is retried.
    model.respond = lambda request: [refusal if results(model) else RECORD]
    with pytest.raises(openai.InternalServerError):
        respond(client.with_options(max_retries=2), tools=[free(box)], store=store)
    assert len(box.calls) == 1


@pytest.mark.parametrize("left_out", [None, "mcp_call"])
def test_a_replayed_approval_makes_no_second_call(client, model, box, left_out):
    model.reply(RECORD)
    request, go_on = continued(client, "replay", box.tool())
    output = go_on(answer_to(request)).output
    replayed = [item.to_dict() for item in output if item.type != left_out]
    assert types_of(go_on(answer_to(request), *replayed, user("Thanks.")).output) == ["message"]
    assert len(box.calls) == 1


def test_an_approved_tool_that_is_no_longer_allowed_is_not_called(client, model, box):
    model.reply(RECORD)
    asked = respond(client, tools=[box.tool()])
    narrower = box.tool(allowed_tools=["add"])
    answer = [answer_to(asked.output[-1])]
    call = respond(client, answer, tools=[narrower], previous_response_id=asked.id).output[0]
    assert (call.status, box.calls) == ("failed", [])
    assert "not available" in call.error.message


def test_the_limit_on_calls_counts_requests(client, model, box):
    model.reply(RECORD, ADD)
    asked = respond(client, tools=[box.tool()], max_tool_calls=1)
    assert types_of(asked.output) == ["mcp_list_tools", "mcp_approval_request"]
    respond(client, [answer_to(asked.output[1])], tools=[box.tool()], previous_response_id=asked.id)
    rationed, made = results(model)
    assert rationed[1] == "This call was not made: the limit on tool calls has been reached."
    assert made == ("box__record", "done")


def test_approval_over_a_websocket_with_nothing_stored(client, model, box):
    def output_of(**fields):
        socket.response.create(model="gpt-4o", tools=[box.tool()], store=False, **fields)
        return next(
            each for each in socket if each.type in ("response.completed", "error")
        ).response

    model.reply(RECORD)
    with client.responses.connect() as socket:
        asked = output_of(input="Note it.")
        made = output_of(input=[answer_to(asked.output[-1])], previous_response_id=asked.id)
        output_of(input="Thanks.", previous_response_id=made.id)
    assert types_of(made.output) == ["mcp_call", "message"]
    assert (len(box.calls), results(model)) == (1, [("box__record", "done")])


@pytest.mark.parametrize(
    ("allowed", "names"),
    [
        (["record", "unknown"], ["box__record"]),
        ({"read_only": True}, ["box__add", "box__picture"]),
        ({"read_only": True, "tool_names": ["add", "record"]}, ["box__add"]),
        ([], []),
    ],
)
def test_allowed_tools(client, model, box, allowed, names):
    model.reply(Call("box__fail"))
    respond(client, tools=[free(box, allowed_tools=allowed)])
    assert (offered(model), box.calls) == (names, [])


def test_tool_choice_names_a_server_or_one_of_its_tools(client, model, eras):
    tools = [
        free(eras[NEW]),
        free(eras[OLD], label="old", allowed_tools=["add"]),
        responses.WEATHER,
    ]
    model.reply(Call("old__add", ADD.arguments))
    respond(client, tools=tools, tool_choice={"type": "mcp", "server_label": "old"})
    forced, released = model.requests
    assert (forced["tool_choice"], len(forced["tools"])) == ("required", 1)
    assert len(released["tools"]) == len(TOOLS) + 2
    assert (len(eras[OLD].calls), eras[NEW].calls) == (1, [])

    model.reply(ADD)
    choice = {"type": "mcp", "server_label": "box", "name": "add"}
    respond(client, tools=tools, tool_choice=choice)
    assert [each["function"]["name"] for each in model.requests[2]["tools"]] == ["box__add"]
    with pytest.raises(openai.BadRequestError, match="not offered"):
        respond(client, tools=tools, tool_choice={**choice, "name": "unknown"})

    respond(client, tools=tools, tool_choice={"type": "allowed_tools", "tools": [choice]})
    assert offered(model) == ["box__add"]


# What servers send


def test_a_name_that_no_backend_takes_is_mapped_and_mapped_back(client, model, box):
    def call_the_last(request):
        is_first = len(model.requests) == 1
        return [Call(request["tools"][-1]["function"]["name"]) if is_first else "Done."]

    model.respond = call_the_last
    response = respond(client, tools=[free(box)])
    assert all(re.fullmatch(r"[\w-]{1,64}", name) for name in offered(model))
    assert (response.output[1].name, box.calls) == (LONG_NAME, [(LONG_NAME, {})])


def test_an_argument_that_the_newer_era_wants_as_a_header_goes_as_one(client, model, eras):
    call = called(client, model, free(eras["json"]), Call("box__locate", {"region": "north"}))
    assert call.output == "north"


def test_an_image_reaches_the_model_and_the_caller(client, model, either):
    url = f"data:image/png;base64,{base64.b64encode(png()).decode()}"
    call = called(client, model, free(either), Call("box__picture"))
    assert (call.output, call.images) == ("done\n[Image 1]", [url])
    assert model.last_messages[-1]["content"][-1]["image_url"]["url"] == url


def test_wrong_arguments_go_back_to_the_model_before_anyone_is_asked(client, model, box):
    model.reply(Call("box__add", {"a": 2}))
    assert types_of(respond(client, tools=[box.tool()]).output) == ["mcp_list_tools", "message"]
    assert "'b' is a required property" in results(model)[0][1]


def test_a_tools_failure_and_a_protocol_error_are_results(client, model, either):
    model.reply(Call("box__fail"), Call("box__refuse"))
    _, failed, refused, _ = respond(client, tools=[free(either, authorization=TOKEN)]).output
    assert (failed.status, failed.output) == ("failed", None)
    assert failed.error.content == [{"type": "text", "text": "The disk is full."}]
    assert (refused.error.type, refused.error.code) == ("mcp_protocol_error", -32602)
    said = ["Error: The disk is full.", "Error: Not with Bearer <redacted>"]
    assert [result for _, result in results(model)] == said


@pytest.mark.parametrize("kind", [NEW, OLD, "json"])
def test_a_long_result_is_cut_and_a_huge_one_fails_alone(client, model, eras, kind):
    model.reply(*(Call("box__repeat", {"times": times}) for times in (300_000, 100_050)))
    _, huge, long, _ = respond(client, tools=[free(eras[kind])]).output
    assert huge.error.message.endswith("over 200,000 bytes. The call may have run.")
    assert long.output == "x" * 100_000 + "\n[The result was cut here: 50 more characters.]"
    assert len(eras[kind].calls) == 2


def test_a_call_that_takes_too_long_fails_alone(client, model, operators):
    operators.reset()
    model.reply(Call("inner__wait"), Call("inner__whoami"))
    tool = {"type": "mcp", "server_label": "inner", "require_approval": "never"}
    _, late, after, _ = respond(client, tools=[tool]).output
    assert late.error.message == "The server did not answer in 0.5 seconds. The call may have run."
    assert after.output == "You are Bearer <redacted>"
    assert operators.requests[-1]["authorization"] == "Bearer the-operators-token"


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ((401, {}, b""), "HTTP 401. Check its authorization"),
        ((404, {}, b""), "must speak Streamable HTTP"),
        ((200, {"Content-Type": "text/html"}, b"<p>"), "Unexpected content type"),
        ((200, {"Content-Type": "text/event-stream"}, b""), "closed the connection"),
    ],
)
def test_a_server_that_fails_is_reported_and_the_others_serve(
    client, model, box, listed, reply, reason
):
    listed.replies["/mcp"] = reply
    broken = {"type": "mcp", "server_label": "broken", "server_url": f"{listed.url}/mcp"}
    model.reply(ADD)
    events = list(respond(client, tools=[broken, free(box)], stream=True))
    failed, _, call, _ = events[-1].response.output
    assert reason in failed.error
    assert responses.story(events)[4] == "mcp_list_tools.failed"
    assert "'broken' are not available" in model.last_messages[0]["content"]
    assert call.output == "5"


def test_an_unlisted_listener_hears_nothing(client, listed):
    with Listener() as unlisted:
        for host in ("127.0.0.1", "localhost"):
            url = f"http://{host}:{unlisted.port}/mcp"
            tools = [{"type": "mcp", "server_label": "box", "server_url": url}]
            for create in (respond, new_assistant, start_run):
                with pytest.raises(openai.BadRequestError, match="THREADWELL_OUTBOUND_ALLOW"):
                    create(client, tools=tools)
        listed.replies["/away"] = (307, {"Location": url}, b"")
        response = respond(client, tools=[{**tools[0], "server_url": f"{listed.url}/away"}])
        assert "HTTP 307" in response.output[0].error
        assert unlisted.connections == 0


# The operator's servers


def test_a_command_lacks_our_environment_has_its_replies_bounded_and_ends(client, model):
    tool = {"type": "mcp", "server_label": "local", "require_approval": "never"}
    model.reply(Call("local__whoami"), Call("local__repeat", {"times": 300_000}))
    _, first, huge, _ = respond(client, tools=[tool]).output
    assert huge.error.message == "Its reply is over 200,000 bytes. The call may have run."
    process = int(re.fullmatch(r"You are process (\d+) with \[]", first.output)[1])
    wait_for(lambda: not psutil.pid_exists(process))


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"server_label": "theirs"}, "no MCP server named 'theirs'"),
        ({"connector_id": "connector_gmail"}, "no MCP server named 'connector_gmail'"),
        ({"authorization": TOKEN}, "only with a server_url"),
        ({"command": "true"}, r"Unknown parameter: 'tools\[0].command'"),
        ({"server_label": "a b"}, r"tools\[0].server_label"),
        ({"headers": {"Host": "a"}}, "cannot be set"),
        ({"headers": {"X-Key": f"{TOKEN}\nX: y"}}, "one line of ASCII"),
    ],
)
def test_a_tool_that_cannot_work_is_refused(client, fields, reason):
    with pytest.raises(openai.BadRequestError, match=reason) as refusal:
        new_assistant(client, tools=[{"type": "mcp", "server_label": "inner", **fields}])
    assert TOKEN not in refusal.value.message


# Assistants


def test_a_run_calls_and_an_old_client_sees_a_function(client, model, either):
    model.reply(ADD)
    run = finish_run(client, new_assistant(client, tools=[free(either)]))
    step, _ = steps_of(client, run)
    [call] = step.step_details.tool_calls
    assert (call.type, call.function.name, call.function.output) == ("function", "box__add", "5")
    assert call.builtin == {"type": "mcp", "server_label": "box", "name": "add"}
    assert (run.status, len(either.calls)) == ("completed", 1)


def test_a_run_asks_for_approval_as_it_would_for_a_function(client, model, either):
    model.reply(RECORD, Call("get_weather", {"city": "Oslo"}), ADD)
    run = finish_run(client, new_assistant(client, tools=[either.tool(), runs.WEATHER]))
    request, weather, _ = run.required_action.submit_tool_outputs.tool_calls
    assert (request.function.name, weather.function.name) == ("mcp_approval_request", "get_weather")
    asked = {"server_label": "box", "name": "record", "arguments": {"note": "once"}}
    assert (json.loads(request.function.arguments), either.calls) == (asked, [])

    with client.beta.threads.runs.submit_tool_outputs_stream(
        run_id=run.id,
        thread_id=run.thread_id,
        tool_outputs=[
            {"tool_call_id": call.id, "output": output}
            for call, output in zip(
                run.required_action.submit_tool_outputs.tool_calls,
                ["approve", "Rain.", "Unknown function."],
                strict=True,
            )
        ],
    ) as stream:
        assert stream.get_final_run().status == "completed"
    assert either.calls == [("record", {"note": "once"})]
    weather, refused, made = results(model)
    assert (weather[1], made) == ("Rain.", ("box__record", "done"))
    assert "did not approve" in refused[1]
    assert steps_of(client, run)[1].step_details.tool_calls[0].function.output == "done"
    kinds = types_of(client.conversations.items.list(run.thread_id))
    assert (kinds.count("mcp_approval_response"), kinds.count("mcp_call")) == (2, 1)


def test_two_approvals_in_one_run_make_one_call_each(client, model, box):
    model.reply(RECORD)
    model.reply(ADD)
    run = finish_run(client, new_assistant(client, tools=[box.tool()]))
    for answer in ('{"approve": true}', "approve"):
        run = settled(client, submit(client, run, answer))
    assert (run.status, [name for name, _ in box.calls]) == ("completed", ["record", "add"])


def test_a_run_shows_a_server_that_it_could_not_reach(client, model):
    assistant = new_assistant(client, tools=[{"type": "mcp", "server_label": "missing"}])
    [call] = steps_of(client, finish_run(client, assistant))[0].step_details.tool_calls
    assert call.function.name == "mcp_list_tools"
    assert "could not be started" in call.function.output
    assert results(model) == []
    forced = finish_run(client, assistant, tool_choice="required")
    assert "could not be started" in forced.last_error.message


def test_cancelling_a_run_does_not_wait_for_its_call(client, model, either):
    model.reply(Call("box__wait"))
    run = start_run(client, new_assistant(client, tools=[free(either)]))
    wait_for(lambda: either.calls)
    client.beta.threads.runs.cancel(run.id, thread_id=run.thread_id)
    assert settled(client, run).status == "cancelled"


def test_the_example_approves_a_call_under_each_api(
    host, model, examples_port, pytestconfig, monkeypatch, capsys
):
    for _ in range(2):
        model.reply(Call("dice__roll", {"sides": 1}))
        model.reply("Rolled.")
    exported = {"OPENAI_BASE_URL": host.url, "OPENAI_API_KEY": host.key}
    for name, value in {**exported, "DICE_PORT": str(examples_port)}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("logging.root.handlers", [])  # Its MCP server sets logging up.
    monkeypatch.setattr("logging.config.dictConfig", lambda config: None)
    runpy.run_path(str(pytestconfig.rootpath / "examples/mcp_tools.py"))[
        "server"
    ].should_exit = True
    assert capsys.readouterr().out.splitlines()[1::2] == ["Rolled."] * 2
    read = [request["messages"][-1]["content"] for request in model.requests[1::2]]
    assert read == ["The die shows 1."] * 2


# Secrets


def test_secrets_are_sent_and_are_neither_shown_nor_logged_nor_stored(host, client, model, box):
    box.token = TOKEN
    tool = free(box, authorization=TOKEN, headers={"X-Key": f"other-{TOKEN}"})
    tool["server_url"] += f"?key=url-{TOKEN}"
    model.respond = lambda request: ["Done."] if results(model) else [Call("box__whoami")]

    def keyed(name):
        return {"extra_headers": {"Idempotency-Key": name}}

    assistant = new_assistant(client, tools=[tool], **keyed("assistant"))
    shown = [
        assistant,
        *start_run(client, assistant, stream=True, **keyed("run")),
        *respond(client, tools=[tool], stream=True, **keyed("response")),
        ended(client, respond(client, prompt={"id": assistant.id}, background=True)),
        client.beta.assistants.retrieve(assistant.id),
    ]
    assert len(box.calls) == 3
    assert {each["x-key"] for each in box.requests} == {f"other-{TOKEN}"}
    echoed = shown[-2].tools[0]
    assert (echoed.authorization, echoed.headers) == ("<redacted>", {"X-Key": "<redacted>"})
    assert echoed.server_url == f"http://{box.address}/<redacted>"

    tables = host.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    everything = " UNION ALL ".join(f"SELECT each::text FROM {name} each" for (name,) in tables)
    assert TOKEN not in repr(
        [shown, model.requests, host.output, list(map(tuple, host.sql(everything)))]
    )
    assert "tw1." not in repr(shown)
    ended_runs = "SELECT FROM runs WHERE status = 'completed' AND tools::text LIKE '%tw1.%'"
    assert host.sql(ended_runs) == []


def test_tools_that_are_written_back_keep_their_secrets_for_their_own_url(client, model, eras):
    box = eras[NEW]
    box.token = TOKEN
    assistant = new_assistant(client, tools=[free(box, authorization=TOKEN)])
    [read] = client.beta.assistants.retrieve(assistant.id).to_dict()["tools"]
    client.beta.assistants.update(assistant.id, tools=[read, runs.WEATHER])
    model.reply(ADD)
    finish_run(client, assistant, tools=[read])
    assert len(box.calls) == 1

    moved = {**read["builtin"], "server_url": eras[OLD].url}
    with pytest.raises(
        openai.BadRequestError, match="authorization of the MCP server 'box' is masked"
    ):
        client.beta.assistants.update(assistant.id, tools=[moved])
    with pytest.raises(openai.BadRequestError, match="is masked"):
        new_assistant(client, tools=[read])
