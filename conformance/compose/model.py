"""A model for the Compose network. It runs the user's message as code, and repeats the result."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def reply_to(request: dict) -> dict:
    last = request["messages"][-1]
    if last["role"] == "tool" or "tools" not in request:
        return {"content": f"It printed {last['content']}"}
    name = request["tools"][0]["function"]["name"]
    function = {"name": name, "arguments": json.dumps({"code": last["content"].partition("\n")[0]})}
    return {"tool_calls": [{"index": 0, "id": "call", "function": function}]}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        delta = reply_to(request)
        reason = "tool_calls" if "tool_calls" in delta else "stop"
        chunk = {"choices": [{"index": 0, "delta": delta, "finish_reason": reason}]}
        self.send_response(200)
        self.send_header("content-type", "text/event-stream")
        self.end_headers()
        self.wfile.write(f"data: {json.dumps(chunk)}\n\ndata: [DONE]\n\n".encode())


if __name__ == "__main__":
    ThreadingHTTPServer(("0.0.0.0", 8000), Handler).serve_forever()
