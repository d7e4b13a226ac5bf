import asyncio

import pytest

from threadwell.turns import NoTurn, Turns


async def in_line(turns, owners, served):
    async def wait(owner):
        async with turns.take(owner, None):
            served.append(owner)
            await asyncio.sleep(0)

    tasks = [asyncio.create_task(wait(owner)) for owner in owners]
    await asyncio.sleep(0)
    return tasks


def test_owners_take_turns_whatever_their_backlog():
    async def scenario():
        turns, served = Turns(1), []
        await turns.acquire("a", None)
        tasks = await in_line(turns, "aaaabbc", served)
        assert turns.waiting == 7
        turns.release("a")
        await asyncio.gather(*tasks)
        assert "".join(served) == "bcabaaa"
        assert turns.free == 1

    asyncio.run(scenario())


def test_a_slot_goes_to_the_owner_that_holds_the_fewest():
    async def scenario():
        turns, served = Turns(2), []
        await turns.acquire("a", None)
        await turns.acquire("b", None)
        tasks = await in_line(turns, "acc", served)
        turns.release("b")
        await asyncio.gather(*tasks)
        assert "".join(served) == "cca"

    asyncio.run(scenario())


def test_an_owner_at_its_share_waits_and_leaves_the_rest_to_others():
    async def scenario():
        turns = Turns(2, each=1)
        await turns.acquire("a", 0)
        with pytest.raises(NoTurn):
            await turns.acquire("a", 0)
        await turns.acquire("b", 0)
        assert (turns.free, turns.waiting) == (0, 0)

    asyncio.run(scenario())


@pytest.mark.parametrize("steps", [("cancel", "release"), ("release", "cancel")])
def test_a_waiter_cancelled_as_its_turn_comes_loses_no_slot(steps):
    async def scenario():
        turns, served = Turns(1), []
        await turns.acquire("a", None)
        first, second = await in_line(turns, "bc", served)
        for step in steps:
            first.cancel() if step == "cancel" else turns.release("a")
        await second
        assert (served, turns.free, turns.waiting) == (["c"], 1, 0)

    asyncio.run(scenario())


def test_patience_is_for_the_wait_and_not_for_the_work():
    async def scenario():
        turns = Turns(1)
        async with turns.take("a", 0):
            await asyncio.sleep(0.01)
        assert turns.free == 1

    asyncio.run(scenario())
