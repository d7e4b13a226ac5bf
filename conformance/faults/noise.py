"""Each costly thing that one project can do, and the answer that it should get."""

import random
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import httpx2
import orjson

from tests.support import costly
from tests.support.model import Call
from tests.support.server import wait_for

BACKLOG_FILES = 40
_CSV_BYTES = 3_600_000
_FLOOD = "Flood me."


def respond(request: dict) -> list:
    if request.get("tools") and request["messages"][-1]["role"] != "tool":
        return [Call("f", {costly.SLOW_KEY: 1})]
    return ["x" * 50_000] * 400 if request["messages"][-1]["content"] == _FLOOD else ["Done."]


class Noise:
    """Every public method but `acts` is one act. It raises if the server's answer is wrong."""

    def __init__(self, http: httpx2.Client, until_the_end: ExitStack) -> None:
        self._http = http
        self._until_the_end = until_the_end
        self._assistant = self._post("/assistants", {"model": "m", "instructions": "Help."})["id"]

    def acts(self) -> list[Callable[[], None]]:
        names = (name for name in vars(Noise) if name[0] != "_" and name != "acts")
        return [getattr(self, name) for name in names]

    def a_backlog_of_large_files(self) -> None:
        sizes = [_CSV_BYTES // 10] + [_CSV_BYTES] * BACKLOG_FILES  # One is soon there to search.
        tables = {size: _table(size) for size in set(sizes)}
        self._files = [self._upload("table.csv", tables[size]) for size in sizes]
        self._store = (
            "/vector_stores/" + self._post("/vector_stores", {"file_ids": self._files})["id"]
        )

    def streams_that_nobody_reads(self) -> None:
        request = {"model": "m", "messages": [{"role": "user", "content": _FLOOD}], "stream": True}
        for _ in range(3):
            stream = self._http.stream("POST", "/chat/completions", json=request)
            self._until_the_end.enter_context(stream).raise_for_status()

    def patterns_and_references_that_never_end(self) -> None:
        schemas = [costly.SLOW_PATTERN, costly.doubling_refs()] * 3
        runs = [self._start_run(tools=[costly.strict_function(each)]) for each in schemas]
        for run in runs[:2]:
            assert "cannot be applied" in self._settled(run)["last_error"]["message"]
        for run in runs[2:]:
            self._http.post(f"{run}/cancel")  # It may have failed by now.
            assert self._settled(run)["status"] in ("cancelled", "failed")

    def large_strict_schemas(self) -> None:
        for properties, status in ((40_000, 400), (5000, 200)):
            tools = [costly.strict_function(costly.wide_schema(properties))]
            self._post("/assistants", {"model": "m", "tools": tools}, status)

    def markdown_that_swells(self) -> None:
        for text in (costly.REFERENCE_LINKS, "[" * 250_000):
            self._at_once(2, self._post, "/console/markdown", {"texts": [text]})

    def text_to_embed(self) -> None:
        words = _table(2**22).decode()
        self._post("/embeddings", {"model": "m", "input": words}, 400)
        texts = [words[start : start + 2**17] for start in range(0, 2**21, 2**17)]
        self._at_once(2, self._post, "/embeddings", {"model": "m", "input": texts})

    def the_longest_thread(self) -> None:
        messages = [{"role": "user", "content": f"m{number}"} for number in range(100_000)]
        thread = self._post("/threads", {"messages": messages})["id"]
        assert self._settled(self._start_run(thread))["status"] == "completed"
        self._http.delete(f"/threads/{thread}").raise_for_status()

    def the_largest_bodies(self) -> None:
        parts = [{"type": "text", "text": "word " * 50_000}] * 130
        self._at_once(3, self._post, "/threads", {"messages": [{"role": "user", "content": parts}]})
        self._at_once(3, self._post, "/threads", {"messages": [{"a": "b"}] * 900_000}, 413)

    def a_thread_of_photos(self) -> None:
        thread, photo = self._post("/threads", {})["id"], costly.photo_message(7_000_000)
        path = f"/threads/{thread}/messages"
        self._at_once(20, self._post, path, photo)
        self._at_once(10, lambda: self._http.get(path).raise_for_status())
        self._photos = thread

    def a_run_on_the_photos(self) -> None:
        assert self._settled(self._start_run(self._photos))["status"] == "completed"

    def the_longest_tool_output(self) -> None:
        run = self._start_run(tools=[{"type": "function", "function": {"name": "f"}}])
        [call] = self._settled(run)["required_action"]["submit_tool_outputs"]["tool_calls"]
        output = {"tool_call_id": call["id"], "output": _table(7_900_000).decode()}
        self._post(f"{run}/submit_tool_outputs", {"tool_outputs": [output]})
        assert self._settled(run)["status"] == "completed"

    def the_widest_searches(self) -> None:
        words = _table(16 * 16_000).decode()
        among = {"type": "nin", "key": "k", "value": list(range(10_000))}
        search = {
            "query": [words[start : start + 16_000] for start in range(0, 16 * 16_000, 16_000)],
            "filters": {"type": "and", "filters": [among] * 5},
            "max_num_results": 50,
        }
        wait_for(lambda: self._http.get(self._store).json()["file_counts"]["completed"], 120)
        assert all(self._at_once(2, lambda: self._post(f"{self._store}/search", search)["data"]))

    def adding_files_again_while_they_are_stored(self) -> None:
        self._at_once(12, self._post, f"{self._store}/file_batches", {"file_ids": self._files})

    def deleting_the_busy_store(self) -> None:
        counts = self._http.get(self._store).json()["file_counts"]
        assert counts["in_progress"] and not counts["failed"], f"the backlog is now {counts}"
        self._http.delete(self._store).raise_for_status()

    def _post(self, path: str, body: object, status: int = 200) -> Any:
        reply = self._http.post(path, content=orjson.dumps(body))
        assert reply.status_code == status, f"{path} gave {reply.status_code} {reply.text[:300]}"
        return orjson.loads(reply.content)

    def _upload(self, name: str, data: bytes) -> str:
        reply = self._http.post(
            "/files", files={"file": (name, data)}, data={"purpose": "assistants"}
        )
        return reply.raise_for_status().json()["id"]

    def _start_run(self, thread: str | None = None, **fields: object) -> str:
        thread = (
            thread or self._post("/threads", {"messages": [{"role": "user", "content": "?"}]})["id"]
        )
        path = f"/threads/{thread}/runs"
        return f"{path}/{self._post(path, {'assistant_id': self._assistant, **fields})['id']}"

    def _settled(self, run: str) -> Any:
        while True:  # It expires in the end.
            now = self._http.get(run, headers={"x-stainless-poll-helper": "true"}).json()
            if now["status"] not in ("queued", "in_progress", "cancelling"):
                return now

    def _at_once(self, count: int, action: Callable[..., Any], *arguments: object) -> list[Any]:
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(lambda _: action(*arguments), range(count)))


def _table(size: int) -> bytes:
    """Few of its terms repeat, which is the most work to store."""
    rng = random.Random(0)
    rows = (f"{n},client{rng.getrandbits(20)},{rng.getrandbits(24)}\n" for n in range(size // 20))
    return ("id,name,amount\n" + "".join(rows)).encode()[:size]
