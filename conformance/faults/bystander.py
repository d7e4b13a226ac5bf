"""The quiet project. It has a process of its own, so that making the noise does not slow it."""

import asyncio
import itertools
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

import aiohttp

from tests.support.costly import doubling_refs, strict_function

_REQUEST_SECONDS = 0.05
_JOB_SECONDS = 3
_POLLER = {"x-stainless-poll-helper": "true"}


@dataclass
class Timings:
    """Pairs of when a thing began, and the seconds that it took."""

    requests: list[tuple[float, float]] = field(default_factory=list)
    files: list[tuple[float, float]] = field(default_factory=list)
    runs: list[tuple[float, float]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def stand_by(root_url: str, key: str, parent: Connection) -> None:
    """Says when it is ready, works until it is told anything, and sends its timings."""

    async def run() -> None:
        headers = {"authorization": f"Bearer {key}"}
        async with aiohttp.ClientSession(root_url, headers=headers) as session:
            parent.send(await _Bystander(session).work(parent))

    asyncio.run(run())


class _Bystander:
    def __init__(self, session: aiohttp.ClientSession) -> None:
        self._session = session
        self._timings = Timings()

    async def work(self, parent: Connection) -> Timings:
        self._assistant = (await self._call("/v1/assistants", {"model": "m"}))["id"]
        self._store = "/v1/vector_stores/" + (await self._call("/v1/vector_stores", {}))["id"]
        thread = "/v1/threads/" + (await self._call("/v1/threads", {}))["id"]
        requests = [
            ("/readyz", None),
            ("/v1/assistants", None),
            (f"{thread}/messages", {"role": "user", "content": "Hello."}),
            (f"{thread}/messages", None),
            (f"{self._store}/search", {"query": "the gate code"}),
            (thread, {"metadata": {"seen": "yes"}}),
            ("/v1/embeddings", {"model": "m", "input": "Hello."}),
            (f"/v1/assistants/{self._assistant}", {"tools": [strict_function(doubling_refs(2))]}),
            ("/v1/console/markdown", {"texts": ["**Hello**"]}),
            (self._store, None),
        ]
        await self._index_a_file()
        for request in requests:  # What loads on first use is not the neighbour's doing.
            await self._call(*request)
        parent.send("ready")

        async def repeat(action: Callable[[], Awaitable[Any]], seconds: float, into: list) -> None:
            """By the clock, and not after each answer, so that a stall counts for all it delays."""
            due = time.monotonic()
            while not parent.poll():
                tasks.create_task(self._timed(action(), due, into))
                due += seconds
                await asyncio.sleep(due - time.monotonic())

        turn, timings = itertools.cycle(requests), self._timings
        async with asyncio.TaskGroup() as tasks:
            await asyncio.gather(
                repeat(lambda: self._call(*next(turn)), _REQUEST_SECONDS, timings.requests),
                repeat(self._index_a_file, _JOB_SECONDS, timings.files),
                repeat(self._finish_a_run, _JOB_SECONDS, timings.runs),
            )
        return timings

    async def _timed(self, work: Awaitable[Any], began: float, into: list) -> None:
        try:
            await work
        except Exception as error:
            self._timings.failures.append(f"{type(error).__name__}: {error}")
        into.append((began, time.monotonic() - began))

    async def _index_a_file(self) -> None:
        form = aiohttp.FormData({"purpose": "assistants"})
        form.add_field("file", b"The gate code is 4407.", filename="note.txt")
        async with self._session.post("/v1/files", data=form, raise_for_status=True) as reply:
            file_id = (await reply.json())["id"]
        await self._call(f"{self._store}/files", {"file_id": file_id})
        await self._until_completed(f"{self._store}/files/{file_id}")

    async def _finish_a_run(self) -> None:
        thread = {"messages": [{"role": "user", "content": "Hello."}]}
        body = {"assistant_id": self._assistant, "thread": thread, "tools": []}
        run = await self._call("/v1/threads/runs", body)
        await self._until_completed(f"/v1/threads/{run['thread_id']}/runs/{run['id']}")

    async def _until_completed(self, path: str) -> None:
        while (status := (await self._call(path, None, _POLLER))["status"]) != "completed":
            assert status in ("queued", "in_progress"), f"{path} is {status}"

    async def _call(self, path: str, body: object, headers: dict[str, str] | None = None) -> Any:
        method = "GET" if body is None else "POST"
        async with self._session.request(method, path, json=body, headers=headers) as reply:
            assert reply.ok, f"{path} gave {reply.status} {await reply.text()}"
            return await reply.json()
