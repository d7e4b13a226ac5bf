"""Settings of MCP: the operator's own servers, and the limits on every server."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    model_validator,
)

from threadwell.records.mcp import LABEL_PATTERN
from threadwell.settings.models import HeaderName, HeaderValue


class McpServerSettings(BaseModel):
    """One `[mcp.NAME]` table."""

    model_config = ConfigDict(extra="forbid")

    projects: list[str]  # By name, or "*" for all.
    command: str | None = Field(None, min_length=1)
    args: list[str] = []
    env: dict[str, SecretStr] = {}
    cwd: Path | None = None
    max_processes: PositiveInt = 8
    url: Annotated[str, Field(pattern=r"^https?://")] | None = None
    headers: dict[HeaderName, HeaderValue] = {}
    timeout_seconds: PositiveFloat | None = None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if bool(self.command) == bool(self.url):
            raise ValueError("give either a command or a url")
        others = {"headers"} if self.command else {"args", "env", "cwd", "max_processes"}
        if misplaced := sorted(others & self.model_fields_set):
            raise ValueError(f"{misplaced[0]} goes with a {'url' if self.command else 'command'}")
        return self


class McpSettings(BaseModel):
    mcp: dict[Annotated[str, Field(pattern=LABEL_PATTERN)], McpServerSettings] = {}
    mcp_connect_seconds: PositiveFloat = 15  # To reach a server and list its tools.
    mcp_timeout_seconds: PositiveFloat = 120
    mcp_max_reply_bytes: PositiveInt = 8 * 2**20

    def granted_mcp_server(self, name: str, project: str) -> McpServerSettings | None:
        server = self.mcp.get(name)
        return server if server and {project, "*"} & {*server.projects} else None
