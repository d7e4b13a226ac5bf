"""What happens around each of this view's routes, beyond what happens around any."""

from typing import Any

from threadwell.api.http.caller import CallerContext
from threadwell.api.http.routing import Route
from threadwell.api.responses.execution import Execution
from threadwell.api.responses.replies import Beginning, reply_to
from threadwell.resources.exchanges import EXCHANGES


class ResponsesRoute(Route):
    def understood(self, caller: CallerContext, body: dict[str, Any]) -> dict[str, Any]:
        """An Azure client may name the model in its path."""
        if deployment := caller.request.scope.get("deployment"):
            body["model"] = body.get("model") or deployment
        return body

    async def replayed(self, caller: CallerContext, remembered: Any) -> Any:
        if remembered.keys() != Beginning.__required_keys__:
            return remembered
        run = await EXCHANGES.get(caller.statements, remembered["id"])
        return reply_to(caller, Execution.rejoined(caller, run), stream=remembered["stream"])
