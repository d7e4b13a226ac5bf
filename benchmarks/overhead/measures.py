"""Each measure yields rows of the table. The bare model is timed in the same run."""

import asyncio
import random
import time
from dataclasses import dataclass, field, replace
from statistics import harmonic_mean, median

import aiohttp
import openai

from benchmarks.overhead import memory
from benchmarks.overhead.load import Bare, Served, flat_out, many_streams, one_by_one, percentile
from benchmarks.overhead.model import TOKEN, prompt

FLAT_MEGABYTES = 25  # Growth up to this counts as flat.
_LETTERS = random.Random(0)
_VOCABULARY = ["".join(_LETTERS.choices("etaoinshrdlu", k=2 + n % 8)) for n in range(5000)]


@dataclass
class Row:
    measure: str
    baseline: str
    measured: str
    target: str
    is_met: bool | None


@dataclass
class Bench:
    bare: Bare
    served: Served
    key: str
    pid: int | None
    responses: dict  # By name, the other ways to ask that this server has.
    earlier: dict = field(default_factory=dict)  # What another revision measured, by row.
    earlier_served: Served | None = None
    fresh_first_token: float | None = None
    # For the chart: by number of streams, the bare and the served first-token delays.
    delays: dict = field(default_factory=dict)

    @property
    def ways(self):
        return {"run": self.served, **self.responses}


def ms(seconds):
    return f"{seconds * 1000:,.1f} ms"


def ratio_row(measure, baseline, measured, limit):
    ratio = measured / baseline
    return Row(
        measure, ms(baseline), f"{ms(measured)}, {ratio:.3f}×", f"≤ {limit:g}×", ratio <= limit
    )


def first_token(samples):
    return median(sample.first_token for sample in samples)


def duration(samples):
    return median(sample.duration for sample in samples)


async def idle(bench):
    if bench.pid:
        used = memory.megabytes(bench.pid)
        yield Row("Memory, idle after a few runs", "", f"{used:.0f} MB", "≤ 200 MB", used <= 200)


async def stream(bench):
    bare = duration(await one_by_one(bench.bare, 10, 50, 0.5))
    for name, way in bench.ways.items():
        served = duration(await one_by_one(way, 15, 50, 0.5))
        yield ratio_row(f"Streamed reply of 500 ms: {name}", bare, served, 1.025)


async def poll(bench):
    messages = [{"role": "user", "content": prompt(50, 0.5)}]
    direct = openai.OpenAI(base_url=bench.bare.url, api_key="unused")
    threads = openai.OpenAI(base_url=bench.served.url, api_key=bench.key).beta.threads
    bare, served = [], []
    for _ in range(10):
        thread = threads.create(messages=messages)
        started = time.perf_counter()
        reply = direct.chat.completions.create(model="gpt-4o", messages=messages)
        between = time.perf_counter()
        run = threads.runs.create_and_poll(
            thread_id=thread.id, assistant_id=bench.served.assistant_id
        )
        bare.append(between - started)
        served.append(time.perf_counter() - between)
        assert (reply.choices[0].message.content, run.status) == (TOKEN * 50, "completed")
    yield ratio_row("The SDK's `create_and_poll`, same reply", median(bare), median(served), 1.10)


async def latency(bench):
    bare = first_token(await one_by_one(bench.bare, 40, 2, 0.02))
    for name, way in bench.ways.items():
        served, limit = first_token(await one_by_one(way, 80, 2, 0.02)), 8
        if way is bench.served:
            bench.fresh_first_token = served
        elif not way.stores:
            limit = 4
        measured, is_met = f"{ms(served)}, +{ms(served - bare)}", served - bare <= limit / 1000
        yield Row(f"First token: {name}", ms(bare), measured, f"≤ +{limit} ms", is_met)


async def throughput(bench):
    """In short turns, since a shared host's speed changes from one minute to the next."""
    ways = {"bare": bench.bare, **bench.ways}
    ways |= {"earlier": bench.earlier_served} if bench.earlier_served else {}
    turns = [
        {name: await flat_out(way, 200, 16, 50) for name, way in ways.items()} for _ in range(7)
    ]
    rates = {name: harmonic_mean([turn[name] for turn in turns[1:]]) for name in ways}
    for name in bench.ways:
        title = f"Replies of 50 instant tokens, 16 at once: {name}"
        row = Row(title, f"{rates['bare']:,.0f}/s", f"{rates[name]:,.0f}/s", "", None)
        if earlier := rates.get("earlier"):
            bench.earlier[title] = replace(row, measured=f"{earlier:,.0f}/s" * (name == "run"))
            row.measured += f", {rates[name] / earlier:.2f}×"
            row.target, row.is_met = "≥ 2× the earlier", rates[name] >= 2 * earlier
        yield row


async def _streams(bench, count, **options):
    bare, _ = await many_streams(bench.bare, count, **options)
    (served, failed), peak = await memory.with_peak(
        bench.pid, many_streams(bench.served, count, **options)
    )
    delays = [[sample.first_token for sample in samples] for samples in (bare, served)]
    return (duration(bare), duration(served)), delays, failed, peak


async def _crowd(bench, name, count, first_token_limit, **options):
    durations, delays, failed, peak = await _streams(bench, count, **options)
    if not options:
        bench.delays[count] = delays
    bare, served = (percentile(each, 99) for each in delays)
    yield Row(f"{name}: failures", "", str(failed), "0", failed == 0)
    yield ratio_row(f"{name}: median duration", *durations, 1.10)
    target, is_met = f"≤ {first_token_limit:,} ms", served <= first_token_limit / 1000
    yield Row(f"{name}: first token, p99", ms(bare), ms(served), target, is_met)
    if bench.pid:
        yield Row(f"{name}: memory", "", f"{peak:.0f} MB", "< 500 MB", peak < 500)


def streams(bench):
    return _crowd(bench, "1,000 open streams", 1000, 250)


async def burst(bench):
    """Fifty other streams are open meanwhile. Their longest pause shows whether they flow."""
    requests = [await bench.served.prepare(300, 30) for _ in range(50)]
    bystanders = asyncio.gather(*(request() for request in requests))
    async for row in _crowd(bench, "A burst of 500", 500, 2000, burst=True):
        yield row
    pause = max(sample.longest_pause for sample in await bystanders)
    yield Row("A burst of 500: longest pause of an open stream", ms(0.1), ms(pause), "", None)


async def curve(bench):
    for count in (50, 500, 1000):
        if count not in bench.delays:
            _, bench.delays[count], failed, _ = await _streams(bench, count)
            bare, served = (ms(percentile(each, 99)) for each in bench.delays[count])
            measured = f"{served}, {failed} failed"
            yield Row(f"{count:,} open streams: first token, p99", bare, measured, "", None)


async def long_thread(bench):
    """Both threads are cut to the same prompt by `max_prompt_tokens`."""
    served, filler = bench.served, "Tell me a little more about that, in a sentence or two. "
    text = filler + prompt(2, 0.02)
    threads = [await served.new_thread(*[text] * size) for size in (100, 100_000)]
    first_tokens, listings = [[], []], [[], []]
    for _ in range(40):
        for side, thread_id in enumerate(threads):
            path = f"/threads/{thread_id}"
            sample = await served.run(f"{path}/runs", 2, max_prompt_tokens=1500)
            first_tokens[side].append(sample.first_token)
            started = time.perf_counter()
            page = await served.call("GET", f"{path}/messages")
            listings[side].append(time.perf_counter() - started)
            await served.call("DELETE", f"{path}/messages/{page['first_id']}")
    yield ratio_row("First token, 100,000 messages against 100", *map(median, first_tokens), 1.5)
    yield ratio_row("Listing, 100,000 messages against 100", *map(median, listings), 1.5)


async def indexing(bench):
    served, words = bench.served, random.Random(0)
    file_ids = [await _upload(served, f"{n}.txt", _text(words, 2000)) for n in range(1000)]
    quiet = first_token(await one_by_one(served, 50, 2, 0.05))
    store = await _filling(served, file_ids)
    busy = []
    for _ in range(5000):
        samples = await one_by_one(served, 3, 2, 0.05)
        counts = (await served.call("GET", store))["file_counts"]
        if not counts["in_progress"]:
            break
        busy += samples
    assert counts["completed"] == 1000, counts
    yield ratio_row(
        "First token while 1,000 files are indexed, against idle", quiet, first_token(busy), 1.5
    )


async def small_files(bench):
    served, words = bench.served, random.Random(0)
    file_ids = [await _upload(served, f"{n}.txt", _text(words, 150)) for n in range(1100)]
    for some in file_ids[:100], file_ids[100:]:  # The first start the parsers.
        started = time.perf_counter()
        store = await _filling(served, some)
        for _ in range(3000):
            if not (counts := (await served.call("GET", store))["file_counts"])["in_progress"]:
                break
            await asyncio.sleep(0.1)
        rate = counts["completed"] / (time.perf_counter() - started)
    yield Row("Indexing 1,000 files of one chunk", "", f"{rate:.0f}/s", "≥ 300/s", rate >= 300)


async def afterwards(bench):
    if fresh := bench.fresh_first_token:
        served = first_token(await one_by_one(bench.served, 80, 2, 0.02))
        yield ratio_row("First token after all of this, against fresh", fresh, served, 1.1)


async def endurance(bench):
    if not bench.pid:
        return
    await flat_out(bench.served, 1000, 16, 50)
    before = memory.megabytes(bench.pid)
    await flat_out(bench.served, 10_000, 16, 50)
    yield _flat_row("Memory over 10,000 runs", before, memory.megabytes(bench.pid))


async def upload(bench):
    if not bench.pid:
        return

    async def content():
        block = random.Random(0).randbytes(2**20)
        for _ in range(512):
            yield block

    before = memory.megabytes(bench.pid)
    file_id, peak = await memory.with_peak(bench.pid, _upload(bench.served, "large.bin", content()))
    await bench.served.call("DELETE", f"/files/{file_id}")
    await asyncio.sleep(1)
    yield _flat_row("Peak memory during a 512 MB upload", before, peak)


def _flat_row(measure, before, after):
    target = f"≤ +{FLAT_MEGABYTES} MB"
    return Row(
        measure, f"{before:.0f} MB", f"{after:.0f} MB", target, after - before <= FLAT_MEGABYTES
    )


def _text(words, count):
    return " ".join(words.choices(_VOCABULARY, k=count)).encode()


async def _filling(served, file_ids):
    store = f"/vector_stores/{(await served.call('POST', '/vector_stores', json={}))['id']}"
    await served.call("POST", f"{store}/file_batches", json={"file_ids": file_ids})
    return store


async def _upload(served, name, content):
    form = aiohttp.FormData({"purpose": "assistants"})
    form.add_field("file", content, filename=name)
    return (await served.call("POST", "/files", data=form))["id"]


# Those that read memory come before those that load the tokenizer and the parsers.
MEASURES = [idle, stream, poll, latency, throughput, upload, endurance, burst, streams, curve]
MEASURES += [long_thread, indexing, small_files, afterwards]
# Those that are first taken of an earlier commit.
COMPARED = set(MEASURES) - {throughput, upload, endurance, curve, long_thread}
