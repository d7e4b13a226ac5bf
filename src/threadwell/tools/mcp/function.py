"""One tool of one server, as a function that the model may call."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from threadwell.records.calls import CallDetails, ToolCall
from threadwell.records.mcp import ListedTool, McpDetails, McpError
from threadwell.tools.base import Annotator, Description, NoReferences, Result, ToolScope
from threadwell.tools.mcp import results, selection
from threadwell.tools.mcp.faults import Fault
from threadwell.tools.mcp.places import Place

if TYPE_CHECKING:
    from threadwell.tools.mcp.connection import Connection

_LONGEST_ERROR = 4000


@dataclass(frozen=True, slots=True)
class McpFunction:
    listed: ListedTool
    place: Place
    connection: "Connection"
    name: Literal["mcp"] = "mcp"
    repeatable: bool = False  # `idempotentHint` is only the server's claim.
    streamed_argument: None = None

    async def describe(self, scope: ToolScope) -> Description:
        return Description(
            self.listed["description"] or "",
            selection.parameters_of(self.listed),
            is_foreign=True,
            needs_approval=selection.needs_approval(self.listed, scope.options),
        )

    def unrun(self, scope: ToolScope, arguments: dict[str, Any], failure: str = "") -> CallDetails:
        return self._details(scope, Fault(failure).shown() if failure else None)

    async def call(
        self, scope: ToolScope, arguments: dict[str, Any], earlier: Sequence[ToolCall]
    ) -> Result:
        try:
            result = await self.connection.call(self.listed["name"], arguments)
        except Fault as fault:
            return Result(f"Error: {fault.message}", self._details(scope, fault.shown()))
        has_failed = result.get("isError", False)
        text, images = results.read(result)
        text = results.cut(self.place.without_secrets(text, is_an_error=has_failed))
        if not has_failed:
            return Result(text, self._details(scope, None), images)
        content = [{"type": "text", "text": text[:_LONGEST_ERROR]}]
        error = McpError(type="mcp_tool_execution_error", content=content)
        return Result(f"Error: {text or 'The tool failed.'}", self._details(scope, error), images)

    def annotator(self, scope: ToolScope, earlier: Sequence[ToolCall]) -> Annotator:
        return NoReferences()

    def _details(self, scope: ToolScope, error: McpError | None) -> CallDetails:
        details = McpDetails(server_label=scope.options["server_label"], name=self.listed["name"])
        return {"mcp": {**details, "error": error} if error else details}
