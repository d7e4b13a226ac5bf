"""Turns whatever a route returns into what a v1 caller expects."""

from functools import partial
from typing import Any

from threadwell.api.assistants.shapes.runs import run_object
from threadwell.api.assistants.stream.run_stream import RunStream
from threadwell.api.assistants.v1.shapes import Wire, in_v1_shape
from threadwell.api.http.sse import Event
from threadwell.resources import file_sets
from threadwell.resources.assistants import ASSISTANTS
from threadwell.resources.threads import THREADS
from threadwell.storage.database import ProjectSession

_Held = tuple[list[str], list[str]]  # Code files, and vector stores.


async def translate(db: ProjectSession, reply: Any) -> Any:
    if isinstance(reply, RunStream):
        [file_ids] = await _file_ids(db, [dict(run_object(reply.narrator.run))])
        reply.translate = partial(_event, file_ids)
        return reply
    is_list = reply["object"] == "list"
    objects = reply["data"] if is_list else [reply]
    shaped = list(map(in_v1_shape, objects, await _file_ids(db, objects)))
    return reply | {"data": shaped} if is_list else shaped[0]


def _event(file_ids: list[str], event: Event) -> Event:
    name, data = event
    if name == "thread.run.incomplete":
        name = "thread.run.completed"
    return name, in_v1_shape(data, file_ids)


async def _file_ids(db: ProjectSession, objects: list[Wire]) -> list[list[str]]:
    """For each assistant or run, the files of all its tools as one list."""
    held = [_resources(wire) for wire in objects]
    if any(map(any, held)) and objects[0]["object"] == "thread.run":
        held = await _without_the_threads(db, objects, held)
    members = await file_sets.in_stores(db, {store for _, stores in held for store in stores})
    return [
        list(dict.fromkeys(code + [file_id for store in stores for file_id in members[store]]))
        for code, stores in held
    ]


def _resources(wire: Wire) -> _Held:
    resources = wire["tool_resources"] if wire["object"] in ("assistant", "thread.run") else {}
    return (
        resources.get("code_interpreter", {}).get("file_ids", []),
        resources.get("file_search", {}).get("vector_store_ids", []),
    )


async def _without_the_threads(
    db: ProjectSession, runs: list[Wire], held: list[_Held]
) -> list[_Held]:
    """A v1 run lists its assistant's files only. The runs are of one thread."""
    thread = await THREADS.get(db, runs[0]["thread_id"])
    threads_own = {*thread.code_file_ids, thread.vector_store_id} - {None}
    if not threads_own:
        return held
    for assistant_id in {run["assistant_id"] for run in runs}:
        if assistant := await ASSISTANTS.find(db, assistant_id):
            threads_own -= {*assistant.code_file_ids, assistant.vector_store_id}

    def kept(ids: list[str]) -> list[str]:
        return [each for each in ids if each not in threads_own]

    return [(kept(code), kept(stores)) for code, stores in held]
