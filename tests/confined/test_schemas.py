import asyncio

import psutil
import pytest

from tests.support.costly import SLOW_KEY, SLOW_PATTERN, doubling_refs, wide_schema
from tests.support.runs import WEATHER
from threadwell import confined
from threadwell.confined import process, schemas


@pytest.fixture(autouse=True)
def no_children_left():
    yield
    confined.close()
    assert not children()


def children():
    return [child for child in psutil.Process().children() if process.__file__ in child.cmdline()]


def nested_unevaluated(depth):
    schema = {}
    for _ in range(depth):
        schema = {"anyOf": [schema], "unevaluatedProperties": False}
    return schema


@pytest.mark.parametrize(
    ("schema", "value"),
    [
        (SLOW_PATTERN, {SLOW_KEY: 1}),
        ({"propertyNames": {"pattern": "^(a|aa)+$"}}, {"a" * 80 + "!": 1}),
        (doubling_refs(), {}),
        (nested_unevaluated(25), {}),
        ({"uniqueItems": True}, [{"n": n} for n in range(9000)]),
    ],
)
def test_a_check_that_would_not_end_is_stopped(monkeypatch, schema, value):
    monkeypatch.setattr(schemas, "_VALUE_SECONDS", 0.1)
    with pytest.raises(schemas.Unusable, match=r"more than 0\.1 seconds"):
        asyncio.run(schemas.breach(1, value, schema))


def test_an_ordinary_schema_needs_no_child():
    schema = WEATHER["function"]["parameters"]
    assert asyncio.run(schemas.first_flaw(1, [schema])) is None
    assert asyncio.run(schemas.breach(1, {"city": "Oslo"}, schema)) is None
    assert asyncio.run(schemas.breach(1, {"city": 1}, schema)).startswith("$.city breaks")
    assert not children()


def test_one_child_gives_answer_after_answer_and_is_replaced_if_it_dies():
    async def scenario():
        letters = {"pattern": r"^\p{L}+$"}
        assert await schemas.breach(1, "Tromsø", letters) is None
        assert "does not match" in await schemas.breach(1, "4", letters)
        assert await schemas.breach(1, 10**30, letters) is None
        [child] = children()
        child.kill()
        while child.status() != psutil.STATUS_ZOMBIE:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        flaw = await schemas.first_flaw(1, [wide_schema(100), {"items": {"type": "strnig"}}])
        assert (flaw["index"], flaw["path"]) == (1, "items.type")

    asyncio.run(scenario())


def test_a_backlog_leaves_a_child_for_others_and_cancelling_kills_the_rest():
    async def scenario():
        backlog = [asyncio.create_task(schemas.breach(1, {}, doubling_refs())) for _ in range(6)]
        await asyncio.sleep(0)
        assert await schemas.breach(2, {}, doubling_refs(2)) is None
        assert not any(task.done() for task in backlog)
        for task in backlog:
            task.cancel()
        await asyncio.wait(backlog)
        assert len(children()) == 1

    asyncio.run(scenario())
