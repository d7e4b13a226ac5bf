"""Keeps an MCP server's URL and credentials sealed, beside the masked options that are shown."""

from collections.abc import Sequence
from typing import Any

from threadwell.errors import InvalidRequest
from threadwell.records.mcp import HIDDEN, Access, masked_url
from threadwell.resources import sealing
from threadwell.storage.database import ProjectSession

Tools = list[dict[str, Any]]

_KIND = "mcp access"


async def sealed(db: ProjectSession, tools: Tools, earlier: Sequence[dict[str, Any]] = ()) -> Tools:
    """A caller may write back what it read. What is masked there is taken from `earlier`."""
    if not any("access" in tool for tool in tools):
        return tools
    key = await sealing.key_of(db, db.project_id)
    kept = {tool["mcp"]["server_label"]: tool["sealed"] for tool in earlier if "sealed" in tool}
    tools = [dict(tool) for tool in tools]
    for tool in tools:
        if given := tool.pop("access", None):
            label = tool["mcp"]["server_label"]
            access = _unmasked(label, given, opened(key, kept.get(label)))
            tool["sealed"] = sealing.seal(key, _KIND, vars(access))
    return tools


def opened(key: bytes, text: str | None) -> Access | None:
    content = sealing.unseal(key, _KIND, text)
    return Access(**content) if content else None


def without_secrets(tools: Tools) -> Tools:
    return [{name: value for name, value in tool.items() if name != "sealed"} for tool in tools]


def _unmasked(label: str, given: Access, kept: Access | None) -> Access:
    """A kept credential goes only to the URL that it was given for."""
    if not (kept and given.url in (kept.url, masked_url(kept.url))):
        kept = Access(given.url, None, {})

    def value(name: str, sent: str, earlier: str | None) -> str:
        if not sent.endswith(HIDDEN):
            return sent
        if earlier is None or earlier.endswith(HIDDEN):
            raise InvalidRequest(
                f"The {name} of the MCP server '{label}' is masked, and no value is kept for it "
                "at this URL. Send the value itself.",
                param="tools",
                code="invalid_value",
            )
        return earlier

    return Access(
        value("server_url", given.url, kept.url),
        given.authorization and value("authorization", given.authorization, kept.authorization),
        {
            name: value(f"header {name}", sent, kept.headers.get(name))
            for name, sent in given.headers.items()
        },
    )
