import asyncio

from threadwell.llm.protocols.read_pacing import Pacer


def test_reads_beyond_the_allowance_go_in_order_and_a_cancelled_one_blocks_nobody():
    async def scenario():
        pacer, order = Pacer(), []
        turns = [pacer.take_turn() for _ in range(2000)]
        waiting = [turn for turn in turns if turn]
        assert turns[0] is None
        waiting.pop(0).cancel()
        for number, turn in enumerate(waiting):
            turn.add_done_callback(lambda _, number=number: order.append(number))
        await asyncio.gather(*waiting)
        assert order == list(range(len(waiting))) != []

    asyncio.run(scenario())
