"""What happens around each of this view's routes, beyond what happens around any."""

from typing import Any

from threadwell.api.assistants.stream import run_stream
from threadwell.api.assistants.v1 import replies, requests
from threadwell.api.assistants.v1.detection import is_v1
from threadwell.api.http.caller import CallerContext
from threadwell.api.http.routing import Route
from threadwell.storage.database import ProjectSession


class AssistantsRoute(Route):
    def understood(self, caller: CallerContext, body: dict[str, Any]) -> dict[str, Any]:
        return requests.in_v2_terms(body) if is_v1(caller.request.scope) else body

    async def presented(self, caller: CallerContext, result: Any) -> Any:
        return await _as_asked(caller, caller.db, result)

    async def replayed(self, caller: CallerContext, remembered: Any) -> Any:
        if remembered.keys() != run_stream.Beginning.__required_keys__:
            return remembered
        return await _as_asked(
            caller, caller.statements, await run_stream.again(caller, remembered)
        )


async def _as_asked(caller: CallerContext, db: ProjectSession, result: Any) -> Any:
    return await replies.translate(db, result) if is_v1(caller.request.scope) else result
