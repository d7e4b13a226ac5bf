"""The load generator. It looks for bytes and parses no event, so it is not the bottleneck."""

import asyncio
import statistics
import time
from dataclasses import dataclass
from itertools import pairwise

import aiohttp

from benchmarks.overhead.model import TOKEN, prompt

_TOKEN = TOKEN.encode()


@dataclass
class Sample:
    """Seconds from the request. A failed one has no timings."""

    first_token: float | None = None
    duration: float | None = None
    longest_pause: float | None = None  # Between tokens.


def percentile(values, percent):
    return statistics.quantiles(values, n=100, method="inclusive")[percent - 1]


class Bare:
    """The model itself."""

    after_deltas = b"[DONE]"

    def __init__(self, session, url):
        self.session, self.url = session, url

    async def prepare(self, tokens, seconds):
        """Does the untimed part, and returns the request to time."""
        messages = [{"role": "user", "content": prompt(tokens, seconds)}]
        body = {"model": "gpt-4o", "messages": messages, "stream": True}
        return lambda: self.timed("/chat/completions", body, tokens, b"[DONE]")

    async def from_scratch(self, tokens, seconds):
        return await (await self.prepare(tokens, seconds))()

    async def timed(self, path, body, tokens, success):
        started, arrivals, chunks = time.perf_counter(), [], []
        try:
            async with self.session.post(self.url + path, json=body) as response:
                async for chunk in response.content.iter_any():
                    if _TOKEN in chunk:
                        arrivals.append(time.perf_counter() - started)
                    chunks.append(chunk)
        except (aiohttp.ClientError, TimeoutError):
            return Sample()
        duration, received = time.perf_counter() - started, b"".join(chunks)
        deltas = received.partition(self.after_deltas)[0]
        if deltas.count(_TOKEN) != tokens or success not in received:
            return Sample()
        pause = max((later - at for at, later in pairwise(arrivals)), default=0)
        return Sample(arrivals[0], duration, pause)


class Served(Bare):
    """The same model behind an Assistants server."""

    assistant_id = None
    after_deltas = b"thread.message.completed"

    async def call(self, method, path, **options):
        async with self.session.request(method, self.url + path, **options) as response:
            assert response.status == 200, await response.text()
            return await response.json()

    async def set_up(self):
        self.assistant_id = (await self.call("POST", "/assistants", json={"model": "gpt-4o"}))["id"]

    async def new_thread(self, *texts):
        messages = [{"role": "user", "content": text} for text in texts]
        return (await self.call("POST", "/threads", json={"messages": messages}))["id"]

    async def prepare(self, tokens, seconds):
        thread_id = await self.new_thread(prompt(tokens, seconds))
        return lambda: self.run(f"/threads/{thread_id}/runs", tokens)

    async def from_scratch(self, tokens, seconds):
        thread = {"messages": [{"role": "user", "content": prompt(tokens, seconds)}]}
        return await self.run("/threads/runs", tokens, thread=thread)

    async def run(self, path, tokens, **fields):
        body = {"assistant_id": self.assistant_id, "stream": True, **fields}
        return await self.timed(path, body, tokens, b"thread.run.completed")


class Responded(Bare):
    """The same model behind the Responses API."""

    after_deltas = b"response.output_text.done"

    def __init__(self, session, url, *, store):
        super().__init__(session, url)
        self.stores = store

    async def prepare(self, tokens, seconds):
        body = {"model": "gpt-4o", "input": prompt(tokens, seconds), "stream": True}
        body["store"] = self.stores
        return lambda: self.timed("/responses", body, tokens, b"response.completed")


async def one_by_one(target, count, tokens, seconds):
    samples = []
    for _ in range(count):
        request = await target.prepare(tokens, seconds)
        await asyncio.sleep(0.02)  # Lets the server go idle.
        samples.append(await request())
    return samples


async def flat_out(target, count, at_once, tokens):
    """Returns the runs finished in a second. Each makes its own thread."""
    tickets = iter(range(count))

    async def client():
        for _ in tickets:
            assert (await target.from_scratch(tokens, 0)).duration, "a run failed"

    started = time.perf_counter()
    await asyncio.gather(*(client() for _ in range(at_once)))
    return count / (time.perf_counter() - started)


async def many_streams(target, count, *, burst=False, seconds=10):
    """Streams of 10 tokens a second. Returns the samples, and the number that failed.

    Clients join evenly over one stream's length and each asks twice, so that the second requests,
    which are the samples, meet `count` open streams. In a burst, all ask once at the same instant.
    """
    rounds = 1 if burst else 2
    requests = [
        [await target.prepare(seconds * 10, seconds) for _ in range(rounds)] for _ in range(count)
    ]

    async def client(number):
        await asyncio.sleep(0 if burst else seconds * number / count)
        return [await request() for request in requests[number]]

    results = await asyncio.gather(*map(client, range(count)))
    failed = sum(sample.duration is None for samples in results for sample in samples)
    return [samples[-1] for samples in results if samples[-1].duration], failed
