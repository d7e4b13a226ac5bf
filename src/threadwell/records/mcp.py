"""An MCP server as a caller names it, in either API, and as an assistant or a run keeps it."""

import hashlib
import re
from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import AfterValidator, Field, StringConstraints, model_validator
from typing_extensions import TypedDict
from yarl import URL

from threadwell.records.validated import ARRAY, BY_KIND, OBJECT, STRING, Input

HIDDEN = "<redacted>"
LABEL_PATTERN = r"^[a-zA-Z0-9_-]{1,64}$"

_LONGEST_FUNCTION_NAME = 64
_TOKEN = re.compile(r"[\w!#$%&'*+.^`|~-]{1,256}", re.ASCII)
_NOT_A_CALLERS = re.compile(
    r"host|connection|upgrade|te|content-length|transfer-encoding|proxy-.*|mcp-.*", re.IGNORECASE
)


def _header_name(name: str) -> str:
    if not _TOKEN.fullmatch(name):
        raise ValueError("it is not a header's name")
    if _NOT_A_CALLERS.fullmatch(name):
        raise ValueError("that header belongs to the connection, and cannot be set")
    return name


def _header_value(value: str) -> str:
    if not (value.strip().isascii() and value.strip().isprintable()):
        raise ValueError("it must be one line of ASCII")
    return value.strip()


_Value = Annotated[str, StringConstraints(max_length=16_384), AfterValidator(_header_value)]
_Names = Annotated[list[Annotated[str, StringConstraints(max_length=256)]], Field(max_length=1000)]


class ToolFilter(Input):
    tool_names: _Names | None = None
    read_only: bool | None = None


class ApprovalRule(Input):
    always: ToolFilter | None = None
    never: ToolFilter | None = None


class Access:
    """What must not be shown. It is no JSON value, so it cannot be stored until it is sealed."""

    def __init__(self, url: str, authorization: str | None, headers: dict[str, str]) -> None:
        self.url = url
        self.authorization = authorization
        self.headers = headers


class McpTool(Input):
    """Without a URL it names one of the operator's servers."""

    type: Literal["mcp"]
    server_label: str = Field(pattern=LABEL_PATTERN)
    server_url: str | None = Field(None, min_length=1, max_length=8192, repr=False)
    connector_id: str | None = Field(None, min_length=1, max_length=256)
    tunnel_id: str | None = Field(None, min_length=1, max_length=256)
    server_description: str | None = Field(None, max_length=4096)
    authorization: _Value | None = Field(None, repr=False)
    headers: dict[Annotated[str, AfterValidator(_header_name)], _Value] | None = Field(
        None, max_length=32, repr=False
    )
    allowed_tools: (
        Annotated[Annotated[_Names, ARRAY] | Annotated[ToolFilter, OBJECT], BY_KIND] | None
    ) = None
    require_approval: (
        Annotated[
            Annotated[Literal["always", "never"], STRING] | Annotated[ApprovalRule, OBJECT], BY_KIND
        ]
        | None
    ) = None
    # Every tool is offered at once, and to the model alone, so these are only shown again.
    defer_loading: bool | None = None
    allowed_callers: _Names | None = None

    @model_validator(mode="after")
    def _has_one_meaning(self) -> Self:
        if sum(map(bool, [self.server_url, self.connector_id, self.tunnel_id])) > 1:
            raise ValueError("give only one of server_url, connector_id and tunnel_id")
        if self.authorization and "authorization" in map(str.lower, self.headers or {}):
            raise ValueError("give authorization or an Authorization header, not both")
        return self

    def masked(self) -> dict[str, Any]:
        """Its options as they are shown. A URL's path may be a secret too."""
        shown = {
            **dict.fromkeys(["allowed_tools", "server_description"]),
            "require_approval": "always",
            **self.model_dump(exclude_none=True, exclude={"type", "authorization"}),
            "server_url": self.server_url and masked_url(self.server_url),
            "headers": dict.fromkeys(self.headers, HIDDEN) if self.headers else None,
        }
        return {**shown, "authorization": HIDDEN} if self.authorization else shown

    def filled_in(self) -> dict[str, Any]:
        """For `resources.mcp_access.sealed`, which makes it fit to store."""
        tool: dict[str, Any] = {"type": self.type, "mcp": self.masked()}
        if self.server_url:
            tool["access"] = Access(self.server_url, self.authorization, self.headers or {})
        return tool


class ListedTool(TypedDict):
    name: str
    description: str | None
    input_schema: dict[str, Any]
    annotations: dict[str, bool]


class McpError(TypedDict, total=False):
    type: Literal["http_error", "mcp_protocol_error", "mcp_tool_execution_error"]
    code: int
    message: str
    content: list[dict[str, str]]


class McpDetails(TypedDict):
    """Of a call, or with `tools` of a listing."""

    server_label: str
    name: NotRequired[str]  # The server's own name for the tool.
    tools: NotRequired[list[ListedTool]]
    error: NotRequired[McpError]


def masked_url(address: str) -> str:
    try:
        url = URL(address)
        origin = str(url.origin())
    except (ValueError, IndexError):
        return HIDDEN
    return address if address.removesuffix("/") == origin else f"{origin}/{HIDDEN}"


def operators_name(options: dict[str, Any]) -> str:
    """Of the `[mcp.NAME]` that a tool without a URL stands for."""
    name: str = options.get("connector_id") or options.get("tunnel_id") or options["server_label"]
    return name


def function_name(server_label: str, tool_name: str) -> str:
    """What the model calls a server's tool: valid for any backend, and the same in every run."""
    whole = f"{server_label}__{tool_name}"
    plain = re.sub(r"[^a-zA-Z0-9_-]", "_", whole)
    is_unambiguous = whole.index("__") == len(server_label)
    if plain == whole and is_unambiguous and len(plain) <= _LONGEST_FUNCTION_NAME:
        return plain
    digest = hashlib.sha256(f"{server_label} {tool_name}".encode()).hexdigest()[:8]
    return f"{plain[: _LONGEST_FUNCTION_NAME - 9]}_{digest}"
