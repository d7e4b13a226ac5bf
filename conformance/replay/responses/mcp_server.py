"""An MCP server on loopback that lists the recorded tools and gives the recorded results.

Each path is one server's label. It speaks the 2025-11-25 protocol, without sessions.
"""

import json
import threading
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class RecordedMcpServer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"127.0.0.1:{self.server_port}"
        self.tools = {}  # By label.
        self.calls = deque()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def cue(self, output):
        listings = (item for item in output if item["type"] == "mcp_list_tools")
        self.tools |= {each["server_label"]: list(map(_tool, each["tools"])) for each in listings}
        self.calls = deque(item for item in output if item["type"] == "mcp_call")


def _tool(listed):
    hints = {"readOnlyHint": listed["annotations"]["read_only"]}
    named = {"name": listed["name"], "description": listed["description"]}
    return {**named, "inputSchema": listed["input_schema"], "annotations": hints}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        status, answer = self._answer(request["method"]) if "id" in request else (202, None)
        body = json.dumps({"jsonrpc": "2.0", "id": request["id"], **answer}) if answer else ""
        self.send_response(status)
        self.send_header("content-type", "application/json" if answer else "text/plain")
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def _answer(self, method):
        match method:
            case "initialize":
                about = {"name": "recorded", "version": "1"}
                offer = {"protocolVersion": "2025-11-25", "capabilities": {"tools": {}}}
                return 200, {"result": {**offer, "serverInfo": about}}
            case "tools/list":
                return 200, {"result": {"tools": self.server.tools[self.path[1:]]}}
            case "tools/call":
                call = self.server.calls.popleft()
                if call["error"]:
                    return call["error"]["code"], None
                return 200, {"result": {"content": [{"type": "text", "text": call["output"]}]}}
        return 200, {"error": {"code": -32601, "message": "Method not found"}}

    def log_message(self, *arguments):
        pass
