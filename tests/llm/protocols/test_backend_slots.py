import asyncio

import pytest

from tests.llm.local_servers import as_llama_cpp
from tests.llm.stub import HANG, ask, chunk, prompt, refuses, says
from threadwell.errors import RunFailure
from threadwell.llm.reply import ContextOverflow

pytestmark = pytest.mark.anyio

FULL = "Context size has been exceeded."


async def test_owners_take_turns(connect, stub):
    models = await connect(backends={"a": {"url": stub.url, "max_concurrency": 1}})
    await models.window("gpt-4o")
    await asyncio.gather(*(ask(models, prompt(owner, owner=owner)) for owner in "aaaaaab"))
    assert "".join(body["messages"][0]["content"] for body in stub.bodies) == "abaaaaa"


async def test_the_wait_for_a_slot_ends_and_a_fallback_is_tried(connect, stub, new_stub):
    spare = await new_stub()
    busy = {"url": stub.url, "max_concurrency": 1, "queue_seconds": 0.05}
    models = await connect(
        backends={"default": busy, "b": {"url": spare.url}},
        models={"guarded": {"fallback": "spare"}, "spare": {"backend": "b"}},
    )
    stub.script = [[chunk(content="a"), HANG]]
    holder = models.stream(prompt())
    await anext(holder)
    with pytest.raises(RunFailure, match="is busy: no slot came free"):
        await ask(models)
    await ask(models, prompt(model="guarded"))
    await holder.aclose()
    await ask(models)
    assert (len(stub.bodies), len(spare.bodies)) == (2, 1)


@pytest.mark.parametrize("status", [500, 400])
async def test_requests_that_filled_a_cache_together_are_retried_one_at_a_time(
    models, stub, status
):
    stub.script = [refuses(status, FULL) for _ in range(3)]
    stub.respond = lambda body: [0.02, *says("ok")]
    await asyncio.gather(*(ask(models) for _ in range(3)))
    assert (len(stub.bodies), stub.most_open) == (6, 1)


async def test_a_request_that_fills_the_cache_alone_is_too_long(models, stub):
    stub.respond = lambda body: refuses(500, FULL)
    with pytest.raises(ContextOverflow):
        await ask(models)


@pytest.mark.parametrize(("slots", "words", "at_once"), [(4, 10, 3), (4, 1500, 2), (8, 1500, 3)])
async def test_only_what_fits_a_shared_cache_is_sent_at_once(models, stub, slots, words, at_once):
    as_llama_cpp(stub, 8192, slots)
    stub.respond = lambda body: [0.2, *says("ok")]
    await asyncio.gather(*(ask(models, prompt("word " * words)) for _ in range(3)))
    assert stub.most_open == at_once
