"""The `mcp` toolset: each server that a run names is asked for its tools when a worker takes it."""

import asyncio
import importlib
from collections.abc import Coroutine, Mapping
from contextlib import AbstractAsyncContextManager, ExitStack
from typing import TYPE_CHECKING, Any, Literal

import structlog

from threadwell.outbound.door import Door
from threadwell.records.calls import CallDetails
from threadwell.records.mcp import McpDetails, function_name, operators_name
from threadwell.resources import mcp_access
from threadwell.settings.mcp import McpSettings
from threadwell.storage.database import Database
from threadwell.tools.base import Listing, ToolScope
from threadwell.tools.mcp import selection
from threadwell.tools.mcp.faults import Fault
from threadwell.tools.mcp.function import McpFunction
from threadwell.tools.mcp.places import Place
from threadwell.turns import Turns

if TYPE_CHECKING:
    from threadwell.tools.mcp.connection import Connection

log = structlog.get_logger()

_LAST_SESSIONS_SECONDS = 8


class Mcp:
    name: Literal["mcp"] = "mcp"

    def __init__(self, database: Database, door: Door, settings: McpSettings) -> None:
        self._database = database
        self._door = door
        self._settings = settings
        self._processes = {name: Turns(each.max_processes) for name, each in settings.mcp.items()}
        self._sessions: set[asyncio.Task[None]] = set()

    async def open(self, scope: ToolScope, sealed: str | None, held: ExitStack) -> Listing:
        label, about = scope.options["server_label"], scope.options["server_description"]
        try:
            place = await self._place(scope, sealed)
            connection = await self._connection(scope, place)
            held.callback(connection.close)
            tools = selection.allowed(await connection.list_tools(), scope.options)
        except Fault as fault:
            log.warning("mcp_server_unavailable", server_label=label, code=fault.code)
            failure = f"The MCP server '{label}' is not available. {fault.message}"
            guidance = (
                f"The tools of '{label}' are not available now, since their server failed. If a "
                "request needs one, say so, and never pretend to have used it."
            )
            details = McpDetails(server_label=label, tools=[], error=fault.shown())
            return Listing(label, {}, guidance, {"mcp": details}, failure)
        return Listing(
            label,
            {
                function_name(label, each["name"]): McpFunction(each, place, connection)
                for each in tools
            },
            f"About the tools whose names begin with {label}__: {about}" if about else "",
            {"mcp": {"server_label": label, "tools": tools}},
        )

    def chosen(self, choice: Mapping[str, Any]) -> tuple[str, str | None]:
        label, name = choice["server_label"], choice.get("name")
        return label, name and function_name(label, name)

    def failed(self, details: CallDetails, failure: str) -> CallDetails:
        return {"mcp": {**details["mcp"], "error": Fault(failure).shown()}}

    async def aclose(self) -> None:
        """Lets the last sessions end, so that no command outlives the process."""
        if self._sessions:
            await asyncio.wait(self._sessions, timeout=_LAST_SESSIONS_SECONDS)

    async def _place(self, scope: ToolScope, sealed: str | None) -> Place:
        [(project, key)] = await self._database.across_projects().fetch(
            "SELECT name, sealing_key FROM projects WHERE id = $1", scope.project_id
        )
        if scope.options["server_url"]:
            if access := mcp_access.opened(key, sealed):
                return Place.given(access)
            raise Fault("Its URL and credentials can no longer be read. Give them again.")
        if server := self._settings.granted_mcp_server(operators_name(scope.options), project):
            return Place.of_the_operator(server)
        raise Fault("The operator no longer grants it to this project.")

    async def _connection(self, scope: ToolScope, place: Place) -> "Connection":
        # The first import takes a second, which streams should not have to wait out.
        await asyncio.to_thread(importlib.import_module, "threadwell.tools.mcp.connection")
        from threadwell.tools.mcp.connection import Connection, Means

        def slot() -> AbstractAsyncContextManager[None]:
            return self._processes[operators_name(scope.options)].take(scope.project_id, None)

        return Connection(place, Means(self._door, self._settings, self._spawn, slot))

    def _spawn(self, session: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(session)
        self._sessions.add(task)
        task.add_done_callback(self._sessions.discard)
        return task
