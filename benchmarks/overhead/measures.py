"""Each measure yields rows of the table. The bare model is timed in the same run."""

import asyncio
import random
import time
from dataclasses import dataclass, field
from statistics import median

import aiohttp
import openai

from benchmarks.overhead import memory
from benchmarks.overhead.load import Bare, Served, flat_out, many_streams, one_by_one, percentile
from benchmarks.overhead.model import TOKEN, prompt

FLAT_MEGABYTES = 25  # Growth up to this counts as flat.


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
    # For the chart: by number of streams, the bare and the served first-token delays.
    delays: dict = field(default_factory=dict)


def ms(seconds):
    return f"{seconds * 1000:,.1f} ms"


def ratio_row(measure, baseline, measured, limit):
    ratio = measured / baseline
    return Row(
        measure, ms(baseline), f"{ms(measured)}, {ratio:.3f}×", f"≤ {limit:.2f}×", ratio <= limit
    )


def first_token(samples):
    return median(sample.first_token for sample in samples)


def duration(samples):
    return median(sample.duration for sample in samples)


async def idle(bench):
    if bench.pid:
        used = memory.megabytes(bench.pid)
        yield Row("Memory, idle after a few runs", "", f"{used:.0f} MB", "< 250 MB", used < 250)


async def stream(bench):
    bare, served = [await one_by_one(side, 20, 50, 0.5) for side in (bench.bare, bench.served)]
    yield ratio_row("Streamed run of a 500 ms reply", duration(bare), duration(served), 1.05)


async def poll(bench):
    messages = [{"role": "user", "content": prompt(50, 0.5)}]
    direct = openai.OpenAI(base_url=bench.bare.url, api_key="unused")
    threads = openai.OpenAI(base_url=bench.served.url, api_key=bench.key).beta.threads
    bare, served = [], []
    for _ in range(20):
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
    bare, served = [
        first_token(await one_by_one(side, 100, 2, 0.05)) for side in (bench.bare, bench.served)
    ]
    added = served - bare
    measured = f"{ms(served)}, +{ms(added)}"
    yield Row("First token, median", ms(bare), measured, "≤ +20 ms", added <= 0.02)


async def throughput(bench):
    bare, served = [await flat_out(side, 1500, 16, 50) for side in (bench.bare, bench.served)]
    measure = "Runs of 50 instant tokens, 16 at once"
    yield Row(measure, f"{bare:,.0f}/s", f"{served:,.0f}/s", "≥ 60/s", served >= 60)


async def _streams(bench, count, **options):
    bare, _ = await many_streams(bench.bare, count, **options)
    (served, failed), peak = await memory.with_peak(
        bench.pid, many_streams(bench.served, count, **options)
    )
    delays = [[sample.first_token for sample in samples] for samples in (bare, served)]
    return (duration(bare), duration(served)), delays, failed, peak


async def streams(bench):
    for name, burst in (("500 open streams", False), ("500 streams in one burst", True)):
        durations, delays, failed, peak = await _streams(bench, 500, burst=burst)
        if not burst:
            bench.delays[500] = delays
        bare, served = (percentile(each, 99) for each in delays)
        yield Row(f"{name}: failures", "", str(failed), "0", failed == 0)
        yield ratio_row(f"{name}: median duration", *durations, 1.10)
        yield Row(f"{name}: first token, p99", ms(bare), ms(served), "≤ 250 ms", served <= 0.25)
        if bench.pid:
            yield Row(f"{name}: memory", "", f"{peak:.0f} MB", "< 500 MB", peak < 500)


async def curve(bench):
    for count in (50, 250, 500, 750, 1000):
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
    vocabulary = [
        "".join(words.choices("etaoinshrdlu", k=words.randint(2, 9))) for _ in range(5000)
    ]
    file_ids = [
        await _upload(served, f"{number}.txt", " ".join(words.choices(vocabulary, k=2000)).encode())
        for number in range(1000)
    ]
    quiet = first_token(await one_by_one(served, 50, 2, 0.05))
    store = f"/vector_stores/{(await served.call('POST', '/vector_stores', json={}))['id']}"
    await served.call("POST", f"{store}/file_batches", json={"file_ids": file_ids})
    busy = []
    for _ in range(5000):
        samples = await one_by_one(served, 3, 2, 0.05)
        counts = (await served.call("GET", store))["file_counts"]
        if not counts["in_progress"]:
            break
        busy += samples
    assert counts["completed"] == 1000, counts
    yield ratio_row(
        "First token while 1,000 files are indexed, against idle", quiet, first_token(busy), 2
    )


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


async def _upload(served, name, content):
    form = aiohttp.FormData({"purpose": "assistants"})
    form.add_field("file", content, filename=name)
    return (await served.call("POST", "/files", data=form))["id"]


# Those that read memory come before those that load the tokenizer and the parsers.
MEASURES = [idle, stream, poll, latency, throughput, upload, endurance, streams, curve]
MEASURES += [long_thread, indexing]
