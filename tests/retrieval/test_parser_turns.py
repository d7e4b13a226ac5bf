import asyncio

import pytest

from threadwell.resources import file_texts
from threadwell.retrieval import parser_turns
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.parser_turns import ParserTurns, Ticket


class Parsers:
    def __init__(self):
        self.turns, self.started, self.finish = ParserTurns(1), [], asyncio.Event()

    async def submit(self, name, ticket, slow=True):
        async def parse():
            self.started.append(name)
            if slow:
                await self.finish.wait()
            return name

        task = asyncio.create_task(self.turns.run(ticket, parse))
        await asyncio.sleep(0)
        return task


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(parser_turns, "_EXPRESS_SECONDS", 0.01)
    monkeypatch.setattr(parser_turns, "_LOOK_SECONDS", 0.01)


def test_projects_take_turns_with_large_files():
    async def scenario():
        parsers = Parsers()
        tasks = [await parsers.submit(name, Ticket(name[0])) for name in ("a1", "a2", "a3", "b1")]
        parsers.finish.set()
        await asyncio.gather(*tasks)
        assert parsers.started == ["a1", "b1", "a2", "a3"]

    asyncio.run(scenario())


def test_a_slow_file_keeps_the_lane_from_its_like():
    async def scenario():
        parsers = Parsers()
        tasks = [await parsers.submit(name, Ticket(1, 300_000)) for name in "abc"]
        await asyncio.sleep(0.05)
        parsers.finish.set()
        await asyncio.gather(*tasks)
        assert parsers.started == [*"abc"]

    asyncio.run(scenario())


@pytest.mark.parametrize("ticket", [Ticket(1, 100), Ticket(2, 300_000)])
def test_a_small_file_passes_slow_ones_of_any_size_and_none_is_lost(ticket):
    async def scenario():
        parsers = Parsers()
        book = await parsers.submit("book", Ticket(1))
        scan = await parsers.submit("scan", Ticket(1, 300_000))
        await asyncio.sleep(0.05)
        assert parsers.started == ["book", "scan"], "nobody wants the lane, so it may stay"
        assert await (await parsers.submit("note", ticket, slow=False)) == "note"
        parsers.finish.set()
        assert await asyncio.gather(book, scan) == ["book", "scan"]
        assert parsers.started == ["book", "scan", "note", "scan"]

    asyncio.run(scenario())


def test_a_file_for_a_prompt_queues_by_its_real_size():
    class Retrieval:
        async def read(self, content, filename, ticket):
            raise IndexingFailure(f"It came with {ticket.bytes} bytes.")

    with pytest.raises(IndexingFailure, match="with 5000000 bytes"):
        asyncio.run(file_texts.read(Retrieval(), 1, None, "scan.pdf", 5_000_000))
