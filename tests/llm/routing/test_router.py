import asyncio

import pytest
from pydantic import ValidationError

from tests.llm.stub import DONE, ask, call, prompt, refuses, says
from threadwell.errors import RunFailure
from threadwell.llm.checkup import check_models
from threadwell.settings.models import ModelSettings

pytestmark = pytest.mark.anyio

URL = "http://127.0.0.1:1/v1"


@pytest.fixture
async def pair(connect, stub, new_stub):
    """Models on two backends: `main`, whose fallback is `spare`, which falls back on it in turn."""
    second = await new_stub()
    models = await connect(
        backends={
            "a": {"url": stub.url, "api_key": "key-a\n", "headers": {"X-Team": "blue"}},
            "b": {"url": second.url + "?v=1", "api_key": "key-b", "api_key_header": "api-key"},
        },
        models={
            "main": {"backend": "a", "model": "big", "fallback": "spare", "context_window": 900},
            "spare": {"backend": "b", "fallback": "main"},
        },
    )
    return models, second


async def test_each_name_goes_to_its_backend_with_that_backends_key(pair, stub):
    models, second = pair
    await ask(models, prompt(model="main"))
    await ask(models, prompt(model="spare"))
    [first], [other] = stub.requests, second.requests
    assert (stub.bodies[0]["model"], second.bodies[0]["model"]) == ("big", "spare")
    assert (first.headers["Authorization"], first.headers["X-Team"]) == ("Bearer key-a", "blue")
    assert other.headers["api-key"] == "key-b" and "Authorization" not in other.headers
    assert other.path_qs == "/v1/chat/completions?v=1"
    assert models.summary == "main on a; spare on b"


async def test_an_unknown_name_is_not_guessed_among_several_backends(pair):
    with pytest.raises(RunFailure, match="'gpt-4o' does not exist"):
        await ask(pair[0])


@pytest.mark.parametrize(("status", "headers"), [(401, {}), (429, {"retry-after": "30"})])
async def test_the_fallback_answers_when_the_backend_cannot(pair, stub, status, headers):
    models, second = pair
    stub.script, second.script = [refuses(status, "no", headers)], [says("spare")]
    assert (await ask(models, prompt(model="main"))).text == "spare"


async def test_a_ring_of_fallbacks_is_tried_once(pair, stub):
    models, second = pair
    stub.script, second.script = [refuses(404, "no")], [refuses(404, "nor here")]
    with pytest.raises(RunFailure, match="nor here"):
        await ask(models, prompt(model="main"))


async def test_a_refused_request_is_not_shopped_to_the_fallback(pair, stub):
    stub.script = [refuses(400, "blocked", code="content_filter")]
    with pytest.raises(RunFailure, match="blocked"):
        await ask(pair[0], prompt(model="main"))


async def test_the_default_model_serves_every_name_without_an_alias(connect, stub):
    models = await connect(model="llama", models={"mini": {"model": "tiny"}})
    for name in ("gpt-4o", "mini"):
        await ask(models, prompt(model=name))
    assert [body["model"] for body in stub.bodies] == ["llama", "tiny"]


async def test_with_no_model_the_failure_names_the_setting(connect, stub, monkeypatch):
    monkeypatch.setenv("OPENAI_BASE_URL", stub.url)
    with pytest.raises(RunFailure, match="THREADWELL_MODEL_BASE_URL"):
        await ask(await connect(backends={}))


async def test_a_concurrency_limit_holds(connect, stub):
    models = await connect(backends={"a": {"url": stub.url, "max_concurrency": 2}})
    stub.script = [[0.03, *says("ok")]] * 6
    await asyncio.gather(*(ask(models) for _ in range(6)))
    assert stub.most_open == 2


async def test_without_a_limit_every_stream_is_open_at_once(models, stub):
    stub.script = [[*says("a")[:1], 60.0]] * 150
    streams = [models.stream(prompt()) for _ in range(150)]
    await asyncio.wait_for(asyncio.gather(*map(anext, streams)), 30)
    assert stub.open == 150
    await asyncio.gather(*(stream.aclose() for stream in streams))


async def test_a_configured_window_wins(pair, stub):
    stub.pages["/v1/models"] = {"data": [{"id": "big", "max_model_len": 7000}]}
    assert (await pair[0].window("main")).size == 900


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model_base_url": "localhost:11434"}, "http or https"),
        ({"model_base_url": "http://me:pw@localhost/v1"}, "credentials"),
        ({"model_api_key": "a\nb"}, "one line"),
        ({"model_base_url": URL, "model_file": "x.gguf"}, "only one of"),
        ({"backends": {"a": {"url": URL, "key": "x"}}}, "backends.a.key"),
        ({"backends": {"a": {"url": URL, "api_key_env": "OPENAI_API_KEY"}}}, "another variable"),
        ({"backends": {"a": {"url": URL, "api_key_env": "UNSET_KEY"}}}, "UNSET_KEY, which is not"),
        ({"models": {"m": {"backend": "a"}}}, r"needs a \[backends.a\]"),
        ({"model_base_url": URL, "models": {"m": {"fallback": "n"}}}, "fallback of 'm'"),
        ({"backends": {"a": {"url": URL}, "b": {"url": URL}}, "model": "m"}, "default model"),
    ],
)
def test_wrong_settings_say_what_to_change(settings, words):
    with pytest.raises(ValidationError, match=words):
        ModelSettings(**settings)


def test_a_key_variable_is_also_read_from_the_env_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".env").write_text("VENDOR_KEY=abc\r\n", "utf-8-sig")
    backend = {"url": URL + "/chat/completions/", "api_key_env": "VENDOR_KEY"}
    parsed = ModelSettings(backends={"a": backend}).backends["a"]
    assert (parsed.url, parsed.api_key.get_secret_value()) == (URL, "abc")


async def test_the_checkup_tries_each_model_without_its_fallback(pair, stub):
    models, second = pair
    stub.script = [refuses(401, "no")]
    second.script = [says("Hello"), [call("get_weather", "{}"), DONE], says("Sunny")]
    findings = [finding async for finding in check_models(models)]
    assert [(each.subject, each.ok) for each in findings] == [
        ("model main", False),
        ("model spare", True),
        ("model spare, tool calls", True),
    ]
    assert "THREADWELL_MODEL_API_KEY" in findings[0].detail


async def test_the_checkup_notices_a_model_that_makes_no_calls(models, stub):
    stub.pages["/v1/models"] = {"data": [{"id": "text-embedding"}, {"id": "m"}]}
    streaming, tools = [finding async for finding in check_models(models)]
    assert (streaming.subject, streaming.ok, tools.ok) == ("model m", True, False)
    assert "support tools" in tools.detail
