"""Refuses at once, in either API, an MCP server that no run of this project could use."""

import asyncio
from collections.abc import Sequence

from threadwell.api.http.caller import CallerContext
from threadwell.errors import InvalidRequest
from threadwell.records.mcp import McpTool, operators_name

_MAX_SERVERS = 16


async def check(caller: CallerContext, tools: Sequence[object] | None) -> None:
    """Call before the first query, since it looks names up."""
    servers = {
        f"tools[{index}]": tool
        for index, tool in enumerate(tools or [])
        if isinstance(tool, McpTool)
    }
    if not servers:
        return
    if len(servers) > _MAX_SERVERS:
        raise InvalidRequest(f"Give at most {_MAX_SERVERS} MCP servers.", param="tools")
    labels: set[str] = set()
    for param, tool in servers.items():
        if tool.server_label in labels:
            raise _invalid(f"{param}.server_label", f"two servers are '{tool.server_label}'")
        labels.add(tool.server_label)
        if not tool.server_url:
            _check_grant(caller, tool, param)
    urls = {f"{param}.server_url": tool.server_url for param, tool in servers.items()}
    checks = (caller.services.door.check(url, param) for param, url in urls.items() if url)
    for refusal in filter(None, await asyncio.gather(*checks, return_exceptions=True)):
        raise refusal


def _check_grant(caller: CallerContext, tool: McpTool, param: str) -> None:
    name = operators_name(tool.masked())
    if not caller.services.settings.granted_mcp_server(name, caller.project.name):
        raise _invalid(
            param,
            f"this project has no MCP server named '{name}'. Give a server_url, or ask this "
            f"server's operator to grant it an [mcp.{name}]",
        )
    if tool.authorization or tool.headers:
        raise _invalid(param, "authorization and headers go only with a server_url")


def _invalid(param: str, problem: str) -> InvalidRequest:
    return InvalidRequest(f"Invalid '{param}': {problem}.", param=param, code="invalid_value")
