"""A real MCP server, made with the official SDK, that notes what it is asked.

`McpServer()` serves on loopback from a thread. Run as a script, this file serves stdio.
"""

import asyncio
import base64
import io
import json
import os
import socket
import threading

import uvicorn
from mcp import types
from mcp.server.lowlevel import Server
from mcp.server.stdio import stdio_server
from mcp.shared.exceptions import MCPError
from PIL import Image

NEW, OLD = "2026-07-28", "2025-11-25"
LONG_NAME = "admin.tools/" + "very-" * 20 + "long"
_PAGE = 6


def _tool(name, read_only=False, **properties):
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "type": "object",
        "properties": properties,
        "required": list(properties),
    }
    hints = types.ToolAnnotations(read_only_hint=read_only)
    return types.Tool(
        name=name, description=f"Does {name}.", input_schema=schema, annotations=hints
    )


TOOLS = [
    _tool("add", read_only=True, a={"type": "integer"}, b={"type": "integer"}),
    _tool("record", note={"type": "string"}),  # Stands for a call that must not be doubled.
    _tool("wait"),  # Until `released` is set.
    _tool("fail"),
    _tool("refuse"),
    _tool("picture", read_only=True),
    _tool("repeat", times={"type": "integer"}),
    _tool("whoami"),
    _tool("locate", region={"type": "string", "x-mcp-header": "Region"}),
    _tool(LONG_NAME),
]


def png():
    file = io.BytesIO()
    Image.new("RGB", (2, 2), "red").save(file, "PNG")
    return file.getvalue()


class Tools:
    def __init__(self):
        self.reset()
        self.server = Server("test", on_list_tools=self._list, on_call_tool=self._call)

    def reset(self):
        self.calls = []  # Names and arguments, noted as each call begins.
        self.released = threading.Event()
        self.call_seconds = 0

    async def _list(self, context, params):
        start = int(params.cursor) if params and params.cursor else 0
        more = str(start + _PAGE) if start + _PAGE < len(TOOLS) else None
        return types.ListToolsResult(tools=TOOLS[start : start + _PAGE], next_cursor=more)

    async def _call(self, context, params):
        name, arguments = params.name, params.arguments or {}
        self.calls.append((name, arguments))
        released = self.released
        await asyncio.sleep(self.call_seconds)
        while name == "wait" and not released.is_set():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        if name == "refuse":
            raise MCPError(-32602, f"Not with {self._credential(context)}")
        content = [types.TextContent(type="text", text=self._text(context, name, arguments))]
        if name == "picture":
            data = base64.b64encode(png()).decode()
            content.append(types.ImageContent(type="image", data=data, mime_type="image/png"))
        return types.CallToolResult(content=content, is_error=name == "fail")

    def _text(self, context, name, arguments):
        match name:
            case "add":
                return str(arguments["a"] + arguments["b"])
            case "repeat":
                return "x" * arguments["times"]
            case "whoami":
                return f"You are {self._credential(context)}"
            case "locate":
                return context.request.headers.get("mcp-param-region", "no header")
            case "fail":
                return "The disk is full."
        return "done"

    def _credential(self, context):
        if context.request:
            return context.request.headers.get("authorization")
        return f"process {os.getpid()} with {sorted(n for n in os.environ if 'THREADWELL' in n)}"


class McpServer(Tools):
    """One of the `OLD` era has sessions, and turns the newer protocol away as such servers do."""

    def __init__(self, era=NEW, *, json_replies=False):
        super().__init__()
        self.era = era
        self._app = self.server.streamable_http_app(json_response=json_replies)
        listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{listener.getsockname()[1]}"  # For THREADWELL_OUTBOUND_ALLOW.
        self.url = f"http://{self.address}/mcp"
        config = uvicorn.Config(self._serve, interface="asgi3", log_config=None, ws="none")
        self._http = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._http.run, args=[[listener]], daemon=True)
        self._thread.start()

    def reset(self):
        super().reset()
        self.requests = []  # The headers of each.
        self.token = None  # If set, it must come as the bearer.

    def tool(self, label="box", **options):
        return {"type": "mcp", "server_label": label, "server_url": self.url, **options}

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.released.set()
        self._http.should_exit = self._http.force_exit = True
        self._thread.join(10)

    async def _serve(self, scope, receive, send):
        if scope["type"] == "http":
            headers = {name.decode(): value.decode() for name, value in scope["headers"]}
            self.requests.append(headers)
            if self.token and headers.get("authorization") != f"Bearer {self.token}":
                return await _refuse(send, 401, {"error": "invalid_token"})
            if self.era == OLD and headers.get("mcp-protocol-version") == NEW:
                error = {"code": -32000, "message": "Bad Request: No valid session ID provided"}
                return await _refuse(send, 400, {"jsonrpc": "2.0", "error": error, "id": None})
        return await self._app(scope, receive, send)


async def _refuse(send, status, body):
    headers = [(b"content-type", b"application/json")]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": json.dumps(body).encode()})


async def _serve_stdio():
    server = Tools().server
    async with stdio_server() as streams:
        await server.run(*streams, server.create_initialization_options())


if __name__ == "__main__":
    asyncio.run(_serve_stdio())
