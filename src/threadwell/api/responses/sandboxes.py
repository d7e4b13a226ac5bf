"""Which sandbox a response's code runs in, and which files it finds there."""

from collections.abc import Iterator, Sequence
from typing import Any

from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.containers import sandbox_id
from threadwell.api.responses.shapes.input_items import CodeCall
from threadwell.api.responses.shapes.requests import CreateResponse
from threadwell.api.responses.shapes.tools import AutoContainer, CodeInterpreterTool
from threadwell.resources import containers, files
from threadwell.resources.exchanges import Past
from threadwell.resources.messages import NewMessage
from threadwell.storage.database import ProjectSession


async def for_run(
    db: ProjectSession,
    sent: CreateResponse,
    request: CreateResponse,
    past: Past,
    inputs: Sequence[NewMessage],
    tool: Wire | None,
) -> dict[str, Any]:
    """A run's columns. `request` is what was `sent`, with its stored prompt applied.

    An automatic container is the one that the history has been using, if it still exists.
    """
    used = [item.container_id for item in request.items if isinstance(item, CodeCall)]
    earlier = request.conversation_id or (
        sandbox_id(used[-1]) if used and used[-1] else past.sandbox_id
    )
    if tool is None:
        return {"sandbox_id": earlier}
    named = _named_by_tools(request)
    shown = [file.id for file in await files.existing(db, list(_named_by_input(inputs)))]
    columns: dict[str, Any]
    if isinstance(given := tool.get("container"), str):
        columns = {"sandbox_id": (await containers.use(db, sandbox_id(given))).id}
        await containers.add_files(db, columns["sandbox_id"], named)
    elif past.own_thread_id:
        columns = await containers.for_run(db, past.own_thread_id, earlier, [*named, *shown])
    else:
        columns = await containers.for_run(db, None, earlier, named)
    # A thread keeps the caller's files for later turns, and not those of an assistant.
    await containers.add_what_fits(db, columns["sandbox_id"], [*_named_by_tools(sent), *shown])
    return columns


def _named_by_tools(request: CreateResponse) -> list[str]:
    given = (t.container for t in request.tools or [] if isinstance(t, CodeInterpreterTool))
    automatic = (each for each in given if isinstance(each, AutoContainer))
    return [file_id for each in automatic for file_id in each.file_ids or []]


def _named_by_input(inputs: Sequence[NewMessage]) -> Iterator[str]:
    for part in (part for message in inputs for part in message.content):
        if part["kind"] == "image_file":
            yield part["file_id"]
        elif part["kind"] == "text" and "file" in part and part["file"]["file_id"]:
            yield part["file"]["file_id"]
