"""Why a server gave no result, in words for the model and the caller."""

from threadwell.records.mcp import McpError

# JSON-RPC's code, and those that MCP's SDKs use.
INTERNAL_ERROR, CONNECTION_CLOSED, TIMED_OUT = -32603, -32000, -32001


class Fault(Exception):
    def __init__(self, message: str, code: int = INTERNAL_ERROR, *, is_http: bool = False) -> None:
        super().__init__(message)
        self.message = message
        self.code = code
        self._is_http = is_http

    def shown(self) -> McpError:
        return {
            "type": "http_error" if self._is_http else "mcp_protocol_error",
            "code": self.code,
            "message": self.message,
        }
