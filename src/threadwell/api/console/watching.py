"""What the playground asks about the thread that is open. Not part of the public API."""

from typing_extensions import TypedDict

from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.records.calls import SandboxWait
from threadwell.records.paging import PageQuery
from threadwell.records.vector_stores import FileStatus, StoreFile
from threadwell.resources import sandbox_waits
from threadwell.resources.messages import HISTORY
from threadwell.resources.run_status import RUNS
from threadwell.resources.threads import ALL_THREADS, THREADS
from threadwell.resources.vector_stores.store_files import STORE_FILES

router = new_router("Playground")

_NEWEST = PageQuery(limit=1)


class Reading(TypedDict):
    """How far a file is indexed, in the fields of a vector store's file."""

    status: FileStatus
    last_error: object
    unread: object


class ThreadState(TypedDict):
    run_id: str | None
    message_id: str | None
    readings: dict[str, Reading]  # Of the newest attachments, those that are not wholly read.


@router.get("/console/threads/{thread_id}/state")
async def thread_state(caller: Caller, thread_id: str) -> ThreadState:
    """The newest run and message, so that one small request tells whether there is news."""
    db = caller.db
    thread = await THREADS.get(db, thread_id)
    runs, _ = await RUNS.page(db, _NEWEST, thread_id=thread_id)
    messages, _ = await HISTORY.page(db, _NEWEST, thread_id=thread_id)
    files: list[StoreFile] = []
    if store_id := thread.vector_store_id:
        files, _ = await STORE_FILES.page(db, PageQuery(limit=100), vector_store_id=store_id)
    return {
        "run_id": runs[0].id if runs else None,
        "message_id": messages[0].id if messages else None,
        "readings": {
            file.id: {"status": file.status, "last_error": file.last_error, "unread": file.unread}
            for file in files
            if file.status != "completed" or file.unread
        },
    }


@router.get("/console/threads/{thread_id}/sandbox")
async def sandbox_wait(caller: Caller, thread_id: str) -> dict[str, SandboxWait | None]:
    """Why a run's code has not started. A response's thread may be an unlisted one."""
    await ALL_THREADS.get(caller.db, thread_id)
    runs, _ = await RUNS.page(caller.db, _NEWEST, thread_id=thread_id)
    owner = (runs[0].sandbox_id if runs else None) or thread_id
    bus = caller.services.database.bus
    return {"waiting": await sandbox_waits.listen(bus, caller.project.id, owner)}
