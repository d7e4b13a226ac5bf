import asyncio
import socket
import time
from email.utils import formatdate

import pytest
from aiohttp import web

from tests.llm.stub import DONE, DROP, HANG, ask, chunk, prompt, refuses, says
from threadwell.errors import RunFailure
from threadwell.llm.protocols.faults import fault_of_response
from threadwell.llm.reply import ContextOverflow

pytestmark = pytest.mark.anyio


async def failure_of(models):
    with pytest.raises(RunFailure) as raised:
        await ask(models)
    return raised.value


async def test_transient_failures_before_any_output_are_retried(connect, stub):
    stub.script = [
        refuses(429, "slow down"),
        web.Response(status=502, text="<html>Bad gateway</html>"),
        [DROP],
        [chunk(role="assistant"), chunk(reasoning="hm"), DROP],
        [{"error": {"message": "overloaded"}}, DONE],
        says("at last"),
    ]
    assert (await ask(await connect(model_retries=5))).text == "at last"


async def test_retries_are_bounded(models, stub):
    stub.script = [refuses(503, "overloaded") for _ in range(9)]
    failure = await failure_of(models)
    assert (failure.code, len(stub.bodies)) == ("server_error", 4)
    assert failure.message == "The model backend failed (HTTP 503): overloaded."


async def test_retry_after_is_waited_for(models, stub):
    stub.script = [refuses(429, "slow down", {"retry-after": "0.2", "retry-after-ms": "0"})]
    started = time.monotonic()
    await ask(models)
    assert time.monotonic() - started >= 0.19


def test_retry_after_may_be_a_date_or_nonsense():
    soon = formatdate(time.time() + 100, usegmt=True)
    assert 90 < fault_of_response(429, {"retry-after": soon}, b"").retry_after <= 100
    assert fault_of_response(429, {"retry-after": "nan"}, b"").retry_after is None


async def test_a_long_retry_after_is_passed_on_instead(models, stub):
    stub.script = [refuses(429, "slow down", {"retry-after": "900"})]
    failure = await failure_of(models)
    assert failure.code == "rate_limit_exceeded"
    assert "try again in 900 seconds" in failure.message


@pytest.mark.parametrize(
    ("status", "fields", "code", "words"),
    [
        (401, {}, "server_error", "key"),
        (404, {}, "server_error", "no such model"),
        (307, {}, "server_error", "no such model or route"),
        (400, {}, "invalid_prompt", "refused the request"),
        (429, {"code": "insufficient_quota"}, "rate_limit_exceeded", "quota"),
    ],
)
async def test_a_lasting_failure_invites_no_retry(models, stub, status, fields, code, words):
    said = "Something went wrong with your rate limit."
    stub.script = [refuses(status, said, {"location": stub.url}, **fields)]
    failure = await failure_of(models)
    assert (failure.code, len(stub.bodies)) == (code, 1)
    assert words in failure.message
    assert "went wrong" not in failure.message and "rate limit" not in failure.message.lower()


@pytest.mark.parametrize("status", [400, 401, 402, 413, 429, 500])
async def test_last_error_holds_no_key_or_account_detail(connect, stub, status):
    private = ["plain words key", "tenant-secret", "org-Ab12Cd", "user_2xYz9", "****f00d"]
    private += ["ops@example.com", "10.1.2.3", "https://example.com/billing", "acme-inc"]
    backend = {"url": stub.url, "api_key": private[0], "headers": {"X-Tenant": private[1]}}
    stub.script = [refuses(status, f"No: {' '.join(private[:-1])} in organization `acme-inc`")]
    failure = await failure_of(await connect(backends={"a": backend}, model_retries=0))
    assert [each for each in private if each in failure.message] == []


async def test_an_unreachable_backend_is_reported_without_its_address(connect):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        models = await connect(model_base_url=f"http://127.0.0.1:{unused.getsockname()[1]}/v1")
        assert (await models.window("gpt-4o")).size == 128_000
        failure = await failure_of(models)
    assert failure.message == "The model backend could not be reached: connection refused."


@pytest.mark.parametrize("steps", [[HANG], [chunk(role="assistant"), HANG], [*says("a")[:1], HANG]])
async def test_a_silent_backend_times_out(connect, stub, steps):
    stub.script = [steps]
    failure = await failure_of(await connect(model_timeout_seconds=0.1))
    assert "timed out" in failure.message
    await asyncio.wait_for(stub.hung_up.wait(), 5)


async def test_a_slow_reader_is_not_taken_for_a_silent_backend(connect, stub):
    stub.script = [[chunk(content="a"), 0.7, *says("b")]]
    events = (await connect(model_timeout_seconds=0.5)).stream(prompt())
    await anext(events)
    await asyncio.sleep(0.6)
    assert len([event async for event in events]) == 2


async def test_closing_the_stream_closes_the_request(models, stub):
    stub.script = [[chunk(content="a"), HANG]]
    events = models.stream(prompt())
    await anext(events)
    await events.aclose()
    await asyncio.wait_for(stub.hung_up.wait(), 5)


@pytest.mark.parametrize("steps", [[HANG], [chunk(content="a"), HANG]])
async def test_cancelling_closes_the_request_and_frees_its_slot(connect, stub, steps):
    models = await connect(backends={"a": {"url": stub.url, "max_concurrency": 1}})
    stub.script = [steps]
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(ask(models), 0.2)
    await asyncio.wait_for(stub.hung_up.wait(), 5)
    assert (await ask(models)).text == "ok"


@pytest.mark.parametrize(
    ("status", "message", "fields", "window"),
    [
        (400, "This model's maximum context length is 16,385 tokens.", {}, 16385),
        (400, "too big", {"type": "exceed_context_size_error", "n_ctx": 2048}, 2048),
        (400, "prompt is too long: 250000 tokens > 100000 maximum", {}, 100000),
        (400, "Prompt is too large for model with 32768 maximum context length", {}, 32768),
        (400, "Your input exceeds the context window of this model.", {}, None),
        (429, "Request too large for tokens per min: Limit 30000", {}, None),
    ],
)
async def test_an_overflow_is_raised_as_one_and_corrects_the_window(
    models, stub, status, message, fields, window
):
    stub.script = [refuses(status, message, **fields)]
    failure = await failure_of(models)
    assert isinstance(failure, ContextOverflow) and failure.window == window
    assert (await models.window("gpt-4o")).size == (window or 128_000)


async def test_an_overflow_after_output_is_a_plain_failure(models, stub):
    stub.script = [[chunk(content="a"), {"error": {"message": "The prompt is too long."}}]]
    assert type(await failure_of(models)) is RunFailure
