import asyncio

import pytest
from aiohttp import web

from tests.llm import strict_backends as strict
from tests.llm.local_servers import as_llama_cpp, as_lm_studio, as_ollama, listing
from tests.llm.stub import DONE, ask, call, chunk, completed, event, prompt, refuses, says
from threadwell.errors import InvalidRequest, RunFailure
from threadwell.llm.checkup import check_models
from threadwell.llm.prompt import AssistantTurn, Call, Function, Image, UserTurn
from threadwell.llm.relay import Relay
from threadwell.llm.repairs.samples import QUESTION
from threadwell.llm.routing import model_facts

pytestmark = pytest.mark.anyio

LM_STUDIO_0_3 = {"data": [{"id": "m", "max_context_length": 9000, "loaded_context_length": 900}]}


@pytest.mark.parametrize(
    ("pages", "size"),
    [
        ({"/v1/models": listing("m", max_model_len=7000)}, 7000),
        ({"/v1/models": listing("m", max_input_tokens=200_000)}, 200_000),
        ({"/v1/models": {"data": [{"id": "x", "meta": {"n_ctx_train": 9, "n_ctx": 600}}]}}, 600),
        (
            {
                "/v1/models": listing("m", owned_by="llamacpp"),
                "/props": {"default_generation_settings": {"n_ctx": 700}},
            },
            700,
        ),
        ({"/v1/models": listing("m"), "/api/v0/models": LM_STUDIO_0_3}, 900),
        ({"/v1/models": listing("m")}, 128_000),
        ({"/v1/models": {"data": "nonsense"}}, 128_000),
        ({}, 128_000),
    ],
)
async def test_the_window_is_asked_of_the_backend_once(models, stub, pages, size):
    stub.pages = pages
    windows = [
        *await asyncio.gather(*(models.window("m") for _ in "abc")),
        await models.window("m"),
    ]
    assert {window.size for window in windows} == {size}
    assert stub.gets.count("/v1/models") == 1


@pytest.mark.parametrize(
    ("serve", "model", "cuts"),
    [
        (as_ollama, "qwen3:8b", True),
        (as_ollama, "gpt-oss:120b-cloud", False),
        (as_lm_studio, "qwen/qwen3-8b", True),
    ],
)
async def test_a_local_servers_window_is_known_before_the_first_run(
    models, stub, serve, model, cuts
):
    serve(stub, model, 65_536)
    window = await models.window(model)
    assert (window.size, window.cuts) == (65_536, cuts)


async def test_the_window_that_another_client_loaded_a_model_with_is_not_ours(models, stub):
    running = as_ollama(stub, "M:latest", 4096)
    running["models"] = [{"name": "M:latest", "context_length": 32_768}]
    assert (await models.window("m")).size == 4096


async def test_a_setting_cannot_widen_a_window_that_ollama_would_cut_to(connect, stub):
    as_ollama(stub, "m", 4096)
    assert (await (await connect(model_context_window=32_768)).window("m")).size == 4096


async def test_a_restart_with_another_window_is_noticed(models, stub, monkeypatch):
    monkeypatch.setattr(model_facts, "_LOCAL_SECONDS", 0)
    for size in (32_768, 4096):
        as_ollama(stub, "m", size)
        assert (await models.window("m")).size == size


async def test_a_server_that_was_starting_is_asked_again_before_a_prompt_is_sized(
    models, stub, monkeypatch
):
    monkeypatch.setattr(model_facts, "_FAILURE_SECONDS", 0)
    stub.pages["/v1/models"] = lambda request: refuses(503, "Loading")
    assert (await models.window("m")).is_assumed
    as_ollama(stub, "m", 8192)
    assert (await models.window("m")).size == 8192


async def test_a_window_that_an_error_named_lapses(models, stub, monkeypatch):
    monkeypatch.setattr(model_facts, "_REVEALED_SECONDS", 0)
    stub.script = [refuses(400, "This model's maximum context length is 2048 tokens.")]
    with pytest.raises(RunFailure):
        await ask(models)
    assert (await models.window("gpt-4o")).size == 128_000


async def test_a_relayed_prompt_that_would_be_cut_is_refused(models, stub):
    as_ollama(stub, "m", 4096)
    request = {"model": "m", "messages": [{"role": "user", "content": "word " * 9000}]}
    with pytest.raises(InvalidRequest, match="does not fit") as refusal:
        await anext(Relay(models).chat(request))
    assert refusal.value.code == "context_length_exceeded" and not stub.bodies


async def test_a_text_completion_that_would_be_cut_is_refused(models, stub):
    as_ollama(stub, "m", 4096)
    with pytest.raises(InvalidRequest, match="does not fit"):
        await anext(Relay(models).complete({"model": "m", "prompt": "word " * 9000}))


async def test_ollama_gets_a_relayed_limit_by_the_name_that_it_reads(models, stub):
    as_ollama(stub, "m", 4096)
    request = {"model": "m", "messages": [QUESTION], "stream": True, "max_completion_tokens": 5}
    assert [payload async for payload in Relay(models).chat(request)]
    assert stub.bodies[0]["max_tokens"] == 5


async def test_a_template_that_shows_no_history_is_not_taken_to_have_cut_it(models, stub):
    as_ollama(stub, "m", 4096)
    stub.render = lambda body: body["messages"][-1]["content"]
    assert (await ask(models, prompt("word " * 1000, model="m"))).text == "ok"


async def test_an_ollama_without_dry_runs_is_sent_none(models, stub):
    as_ollama(stub, "m", 4096)
    stub.pages["/api/version"], stub.render = {"version": "0.9.6"}, None
    await ask(models, prompt("word " * 1000, model="m"))
    assert len(stub.bodies) == 1


async def test_a_call_is_forced_on_ollamas_responses_route_too(connect, stub):
    as_ollama(stub, "m", 4096)
    stub.script = [[event("output_text.delta", delta='{"name":"f","arguments":{}}'), completed()]]
    models = await connect(model_protocol="responses")
    reply = await ask(models, prompt(model="m", functions=[Function("f")], tool_choice="required"))
    assert reply.calls == [("f", "{}")] and stub.bodies[0]["text"]["format"]["schema"]


@pytest.mark.parametrize(("written", "reason"), [(19, "stop"), (20, "length")])
async def test_a_response_that_its_limit_ended_is_not_complete(connect, stub, written, reason):
    end = event("completed", response={"usage": {"input_tokens": 8, "output_tokens": written}})
    stub.script = [[event("output_text.delta", delta="Once upon"), end]]
    reply = await ask(await connect(model_protocol="responses"), prompt(max_tokens=20))
    assert reply.end.reason == reason


@pytest.mark.parametrize(("written", "is_noted"), [(96, False), (97, True)])
async def test_a_reply_that_outgrew_the_window_says_so(models, stub, written, is_noted):
    as_ollama(stub, "m", 4096)
    usage = {"choices": [], "usage": {"prompt_tokens": 4000, "completion_tokens": written}}
    stub.script = [[*says("A story.")[:-1], usage, DONE]]
    reply = await ask(models, prompt(model="m"))
    assert (
        reply.end.repairs == [{"name": "the reply outgrew the window", "weakens": True}] * is_noted
    )


@pytest.mark.parametrize("counted", [4096, 2050])
async def test_a_reply_to_a_prompt_that_was_cut_after_all_is_a_failure(models, stub, counted):
    as_ollama(stub, "m", 4096)
    usage = {"choices": [], "usage": {"prompt_tokens": counted, "completion_tokens": 1}}
    stub.script = [[*says("A guess.")[:-1], usage, DONE]]
    with pytest.raises(RunFailure, match="the backend cut it"):
        await ask(models, prompt("word " * 3000, model="m"))


async def test_an_image_is_not_sent_to_a_model_that_would_ignore_it(models, stub):
    as_ollama(stub, "m", 4096, ["completion"])
    url = "data:image/png;base64,AAAA"
    await ask(models, prompt(model="m", turns=[UserTurn([Image(url)])]))
    assert "cannot be shown" in stub.bodies[0]["messages"][0]["content"]
    with pytest.raises(RunFailure, match="the model takes none"):
        await ask(models, prompt(model="m", turns=[UserTurn([Image(url, is_asked_about=True)])]))


async def test_ollama_is_sent_no_reference_since_it_would_drop_what_one_names(models, stub):
    as_ollama(stub, "m", 4096)
    schema = {"properties": {"n": {"$ref": "#/$defs/n"}}, "$defs": {"n": {"type": "integer"}}}
    await ask(models, prompt(model="m", functions=[Function("f", None, schema)]))
    sent = stub.bodies[0]["tools"][0]["function"]["parameters"]
    assert sent == {"properties": {"n": {"type": "integer"}}}


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ({"const": "x"}, {"enum": ["x"]}),
        ({"oneOf": [{"const": 1}, {"type": "null"}]}, {"anyOf": [{"enum": [1]}, {"type": "null"}]}),
        ({"allOf": [{"enum": ["p"]}]}, {"enum": ["p"]}),
        ({"description": "Stars.", "maximum": 5}, {"description": 'Stars. {"maximum":5}'}),
    ],
)
async def test_a_parameter_is_put_in_keywords_that_ollama_keeps(models, stub, given, sent):
    as_ollama(stub, "m", 4096)
    function = Function("f", None, {"properties": {"n": given}})
    await ask(models, prompt(model="m", functions=[function]))
    assert stub.bodies[0]["tools"][0]["function"]["parameters"] == {"properties": {"n": sent}}


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ({"pattern": r"^\d{2}\.[a-z]+$"}, {"pattern": r"^[0-9]{2}\.[a-z]+$"}),
        ({"pattern": r"^\w+$"}, {}),
        ({"pattern": "[a-z]+"}, {}),
        ({"minLength": 2, "maxLength": 5000}, {"minLength": 2}),
    ],
)
async def test_ollama_gets_no_format_that_its_grammar_cannot_hold(models, stub, given, sent):
    as_ollama(stub, "m", 4096)
    shape = {"type": "json_schema", "json_schema": {"schema": {"properties": {"n": given}}}}
    await ask(models, prompt(model="m", response_format=shape))
    assert stub.bodies[0]["response_format"]["json_schema"]["schema"] == {"properties": {"n": sent}}


async def test_a_relayed_developer_message_gets_a_role_that_ollama_shows(models, stub):
    as_ollama(stub, "m", 4096)
    messages = [{"role": "developer", "content": "Be brief."}, QUESTION]
    request = {"model": "m", "messages": messages, "stream": True}
    assert [payload async for payload in Relay(models).chat(request)]
    assert stub.bodies[0]["messages"][0] == {"role": "system", "content": "Be brief."}


async def test_an_effort_that_ollama_has_no_name_for_is_left_out(models, stub):
    stub.script = [refuses(400, """invalid reasoning value: 'minimal' (must be "high", "low")""")]
    reply = await ask(models, prompt(reasoning_effort="minimal"))
    assert reply.end.repairs == [{"name": "no reasoning_effort", "weakens": True}]


async def test_a_template_that_would_drop_the_tools_gets_them_in_words(models, stub):
    as_llama_cpp(stub, 4096, supports_tools=False)
    await ask(models, prompt(functions=[Function("get_weather")]))
    assert "tools" not in stub.bodies[0] and "get_weather" in str(stub.bodies[0]["messages"])


async def test_a_template_that_would_show_only_a_turns_first_call_gets_one_to_a_turn(models, stub):
    as_llama_cpp(stub, 4096, supports_parallel_tool_calls=False)
    calls = [Call(f"call_{name}", name, "{}", "42") for name in "fg"]
    await ask(models, prompt(turns=[UserTurn(["Hi"]), AssistantTurn("", calls)]))
    assert not strict.single_calls(stub.bodies[0]) and len(strict.calls(stub.bodies[0])) == 2


@pytest.mark.parametrize(("key", "is_good"), [("good-key", True), ("wrong-key", False)])
async def test_a_list_of_models_that_wants_the_key_in_another_header(connect, stub, key, is_good):
    def anthropic(request):
        is_let_in = request.headers.get("x-api-key") == "good-key"
        if is_let_in and "anthropic-version" in request.headers:
            return web.json_response({"data": [{"id": "claude"}]})
        return refuses(401, "Invalid bearer token")

    stub.pages["/v1/models"] = anthropic
    stub.script = [says("Hello"), [call("get_weather", "{}"), chunk("stop"), DONE]]
    findings = [each async for each in check_models(await connect(model_api_key=key))]
    assert {finding.ok for finding in findings} == {is_good}
