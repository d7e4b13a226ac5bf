"""What a run costs the server on a thread that searches at each turn, and on one full of photos.

Usage: python -m benchmarks.long_threads [TURNS]
"""

import base64
import random
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor, wait

import psutil

from tests.support.model import Call, ScriptedModel
from tests.support.runs import finish_run, new_assistant, new_thread
from tests.support.server import Server
from tests.support.stores import new_store

PHOTOS, PHOTO_BYTES = 20, 7 * 10**6
TURNS_A_ROW = 10


def searches(client, model, process, turns):
    rng = random.Random(0)
    words = ["".join(rng.choices("aeioubdkmnrst", k=4)) for _ in range(2000)]
    store = new_store(client, {"notes.txt": " ".join(rng.choices(words, k=12_000))})
    resources = {"file_search": {"vector_store_ids": [store.id]}}
    assistant = new_assistant(client, tools=[{"type": "file_search"}], tool_resources=resources)
    thread = new_thread(client)
    for first in range(1, turns, TURNS_A_ROW):
        before = sum(process.cpu_times()[:2])
        for _ in range(TURNS_A_ROW):
            model.reply(Call("file_search", {"queries": [" ".join(rng.choices(words, k=8))]}))
            question = [{"role": "user", "content": "And then?"}]
            run = finish_run(client, assistant, thread, additional_messages=question)
            assert run.status == "completed", run.last_error
        seconds = (sum(process.cpu_times()[:2]) - before) / TURNS_A_ROW
        print(f"Turns {first} to {first + TURNS_A_ROW - 1}: {seconds:.3f} s of CPU a run")


def photos(client, process):
    url = "data:image/jpeg;base64," + base64.b64encode(random.randbytes(PHOTO_BYTES)).decode()
    thread = new_thread(client)
    for _ in range(PHOTOS):
        content = [{"type": "image_url", "image_url": {"url": url}}]
        client.beta.threads.messages.create(thread.id, role="user", content=content)
    before = peak = process.memory_info().rss
    with ThreadPoolExecutor() as pool:
        run = pool.submit(finish_run, client, thread=thread)
        while not wait([run], timeout=0.005).done:
            peak = max(peak, process.memory_info().rss)
    assert run.result().status == "completed", run.result().last_error
    print(f"A run on {PHOTOS} photos: +{(peak - before) / 10**6:.0f} MB at its peak")


def main(turns=60):
    warnings.simplefilter("ignore", DeprecationWarning)
    model = ScriptedModel()
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, model_base_url=model.url) as server,
        server.client() as client,
    ):
        process = psutil.Process(server.process.pid)
        searches(client, model, process, turns)
        photos(client, process)
    model.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
