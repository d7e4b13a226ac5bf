"""Tells the playground why a run's code has not started. Not part of the public API."""

from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.records.calls import SandboxWait
from threadwell.resources import sandbox_waits
from threadwell.resources.threads import THREADS

router = new_router("Playground")


@router.get("/console/threads/{thread_id}/sandbox")
async def sandbox_wait(caller: Caller, thread_id: str) -> dict[str, SandboxWait | None]:
    await THREADS.get(caller.db, thread_id)
    bus = caller.services.database.bus
    return {"waiting": await sandbox_waits.listen(bus, caller.project.id, thread_id)}
