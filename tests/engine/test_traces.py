"""An API process and a worker export to an OTLP receiver on loopback."""

import json
import secrets
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from websockets.sync.client import connect

from tests.support.listener import Listener
from tests.support.markers import new_marker
from tests.support.model import Call, Refuse
from tests.support.responses import respond
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread, settled, submit
from tests.support.server import Server, environment, wait_for

CALLERS_SPAN = "00f067aa0ba902b7"


class Collector(Listener):
    def reply_to(self, request):
        return 200, {"content-length": "0"}, b""

    def spans(self):
        for request in list(self.requests):
            assert (request.path, request.headers["x-team"]) == ("/v1/traces", "blue")
            for batch in ExportTraceServiceRequest.FromString(request.body).resource_spans:
                for span in (span for scope in batch.scope_spans for span in scope.spans):
                    yield SimpleNamespace(
                        name=span.name,
                        trace=span.trace_id.hex(),
                        id=span.span_id.hex(),
                        parent=span.parent_span_id.hex(),
                        links=[link.trace_id.hex() for link in span.links],
                        began=span.start_time_unix_nano,
                        has_failed=span.status.code == span.status.STATUS_CODE_ERROR,
                        service=_values(batch.resource.attributes)["service.name"],
                        attributes=_values(span.attributes),
                    )

    def trace(self, trace_id, count):
        def whole():
            spans = [span for span in self.spans() if span.trace == trace_id]
            return len(spans) >= count and sorted(spans, key=lambda span: span.began)

        return wait_for(whole)

    def trace_of(self, run_id, count):
        def own():
            return [s for s in self.spans() if s.attributes.get("threadwell.run.id") == run_id]

        return self.trace(wait_for(own)[0].trace, count)

    def has_heard(self, text):
        return any(text.encode() in request.body for request in self.requests)


def _values(attributes):
    def plain(value):
        held = getattr(value, value.WhichOneof("value"))
        return [plain(each) for each in held.values] if hasattr(held, "values") else held

    return {each.key: plain(each.value) for each in attributes}


def traceparent(trace_id, flags="01"):
    return {"traceparent": f"00-{trace_id}-{CALLERS_SPAN}-{flags}"}


def exporting_to(collector, **more):
    return {
        "OTEL_EXPORTER_OTLP_ENDPOINT": collector.url,
        "OTEL_EXPORTER_OTLP_HEADERS": "x-team=blue",
        "OTEL_BSP_SCHEDULE_DELAY": "20",
        **{f"OTEL_{name}": value for name, value in more.items()},
    }


@pytest.fixture(scope="module")
def collector():
    with Collector() as collector:
        yield collector


@pytest.fixture(scope="module")
def api(server, model_server, collector, tmp_path_factory):
    folder = tmp_path_factory.mktemp("traces")
    shared = {"database_url": server.new_database(), "model_base_url": model_server.url}
    with (
        Server(folder, "serve", "--no-jobs", env=exporting_to(collector), **shared) as api,
        Server(folder, "worker", env=exporting_to(collector, SERVICE_NAME="worker"), **shared),
    ):
        yield api


@pytest.fixture
def client(api, model):
    with api.client() as client:
        yield client


def test_a_run_is_one_trace_across_processes_and_pauses(client, model, collector):
    marker, first, second = new_marker(), secrets.token_hex(16), secrets.token_hex(16)
    model.reply(Call("code_interpreter", {"code": marker}))
    model.reply(Call("get_weather", {"city": marker}))
    model.reply(marker)
    tools = [WEATHER, {"type": "code_interpreter"}]
    assistant = new_assistant(client, instructions=marker, tools=tools, temperature=0.5)
    run = finish_run(
        client, assistant, new_thread(client, marker), extra_headers=traceparent(first)
    )
    run = settled(client, submit(client, run, marker, extra_headers=traceparent(second)))

    spans = collector.trace(first, 8)
    names = {CALLERS_SPAN: "caller"} | {span.id: span.name for span in spans}
    create, agent = "POST /v1/threads/{thread_id}/runs", f"invoke_agent {assistant.id}"
    assert sorted((span.service, span.name, names[span.parent]) for span in spans) == [
        ("threadwell", create, "caller"),
        ("threadwell", f"{create}/{{run_id}}/submit_tool_outputs", create),
        *[("worker", "chat gpt-4o", agent)] * 3,
        ("worker", "execute_tool code_interpreter", agent),
        *[("worker", agent, create)] * 2,
    ]
    assert [span.links for span in spans if span.links] == [[second]]
    legs = [span.attributes for span in spans if span.name == agent]
    assert [leg["threadwell.run.status"] for leg in legs] == ["requires_action", "completed"]
    assert sum(leg["gen_ai.usage.input_tokens"] for leg in legs) == run.usage.prompt_tokens
    assert {leg["gen_ai.conversation.id"] for leg in legs} == {run.thread_id}
    chats = [span.attributes for span in spans if span.name == "chat gpt-4o"]
    reasons = [chat["gen_ai.response.finish_reasons"] for chat in chats]
    assert reasons == [["tool_calls"], ["tool_calls"], ["stop"]]
    assert (chats[0]["gen_ai.request.temperature"], chats[0]["server.address"]) == (
        0.5,
        "127.0.0.1",
    )
    assert not collector.has_heard(marker)


def test_a_failure_is_marked_without_the_backends_words(client, model, collector):
    model.reply(Refuse(400, {"error": {"message": (marker := new_marker())}}))
    run = finish_run(client, extra_headers={"traceparent": "not one"})
    request, agent, chat = collector.trace_of(run.id, 3)
    assert (request.parent, request.has_failed) == ("", False)
    assert (agent.has_failed, agent.attributes["error.type"]) == (True, run.last_error.code)
    assert (chat.has_failed, chat.attributes["error.type"]) == (True, "400")
    assert marker in run.last_error.message
    assert not collector.has_heard(marker)


def test_a_response_is_one_trace_however_it_is_asked_for(api, client, collector):
    unsampled = secrets.token_hex(16)
    respond(client, extra_headers=traceparent(unsampled, "00"))
    ids = [respond(client, **way).id for way in ({}, {"background": True}, {"store": False})]
    url = f"ws{api.url[4:]}/responses"
    with connect(url, additional_headers={"api-key": api.key}, proxy=None) as socket:
        socket.send(json.dumps({"type": "response.create", "model": "gpt-4o", "input": "Hi"}))
        while (event := json.loads(socket.recv(60)))["type"] != "response.completed":
            pass

    for response_id in [*ids, event["response"]["id"]]:
        request, agent, chat = collector.trace_of(response_id, 3)
        assert request.name.endswith(" /v1/responses")
        assert (agent.name, agent.parent, chat.parent) == ("invoke_agent", request.id, agent.id)
    assert unsampled not in [span.trace for span in collector.spans()]


def test_content_is_shown_if_asked_for_and_flushed_at_the_end(
    start_server, model, collector, tmp_path
):
    (tmp_path / ".env").write_text("OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT=true")
    server = start_server(env=exporting_to(collector, BSP_SCHEDULE_DELAY="600000"))
    model.reply(Call("code_interpreter", {"code": "1 + 1"}))
    model.reply("Two.")
    run = finish_run(server.client(), tools=[{"type": "code_interpreter"}], instructions="Add.")
    unstored = respond(server.client(), marker := new_marker(), store=False)
    server.stop()

    *_, tool, chat = (span.attributes for span in collector.trace_of(run.id, 5))
    assert json.loads(tool["gen_ai.tool.call.arguments"]) == {"code": "1 + 1"}
    asking, _, result = json.loads(chat["gen_ai.input.messages"])
    assert asking == {"role": "user", "parts": [{"type": "text", "content": "Hello?"}]}
    assert result["parts"][0]["response"] == tool["gen_ai.tool.call.result"]
    assert json.loads(chat["gen_ai.output.messages"])[0]["parts"][0]["content"] == "Two."
    assert collector.trace_of(unstored.id, 3)
    assert not collector.has_heard(marker)


def test_the_sdk_is_not_imported_unless_traces_are_on(collector):
    script = """
import asyncio, os, sys
from threadwell.tracing.exporting import open_tracer
async def main():
    for name, value in [("UNUSED", ""), ("TRACES_EXPORTER", "none"), ("SDK_DISABLED", "true"),
                        ("EXPORTER_OTLP_PROTOCOL", "grpc")]:
        os.environ["OTEL_" + name] = value
        async with open_tracer() as tracer:
            assert tracer is None and "opentelemetry.sdk" not in sys.modules, name
        del os.environ["OTEL_" + name]
        os.environ["OTEL_EXPORTER_OTLP_ENDPOINT"] = sys.argv[1]
asyncio.run(main())
"""
    command = [sys.executable, "-c", script, collector.url]
    assert "http/protobuf" in subprocess.check_output(command, env=environment(), text=True)


def test_the_example_prints_its_trace(api, model, collector):
    example = Path(__file__).parents[2] / "examples" / "traces.py"
    env = environment() | {"OPENAI_BASE_URL": api.url, "OPENAI_API_KEY": api.key}
    trace_id = subprocess.check_output([sys.executable, example], env=env, text=True).split()[-1]
    assert collector.trace(trace_id, 3)[0].name == "POST /v1/threads/runs"
