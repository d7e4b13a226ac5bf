"""Why a server gave no result, in words for the model and the caller."""

from dataclasses import dataclass

from threadwell.records.mcp import McpError

# JSON-RPC's code, and those that MCP's SDKs use.
INTERNAL_ERROR, CONNECTION_CLOSED, TIMED_OUT = -32603, -32000, -32001


@dataclass(eq=False)
class Fault(Exception):
    message: str
    code: int = INTERNAL_ERROR
    is_http: bool = False
    may_have_run: bool = False  # The request went out, and nothing tells what came of it.

    def shown(self) -> McpError:
        return {
            "type": "http_error" if self.is_http else "mcp_protocol_error",
            "code": self.code,
            "message": self.message,
        }
