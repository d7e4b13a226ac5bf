"""A model for the Compose network. It runs the user's message as code, and repeats the result."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        last = request["messages"][-1]
        if last["role"] == "tool":
            delta, reason = {"content": f"It printed {last['content']}"}, "stop"
        else:
            code = last["content"].partition("\n")[0]
            function = {"name": "code_interpreter", "arguments": json.dumps({"code": code})}
            delta = {"tool_calls": [{"index": 0, "id": "call", "function": function}]}
            reason = "tool_calls"
        chunk = {"choices": [{"index": 0, "delta": delta, "finish_reason": reason}]}
        self.send_response(200)
        self.send_header("content-type", "text/event-stream")
        self.end_headers()
        self.wfile.write(f"data: {json.dumps(chunk)}\n\ndata: [DONE]\n\n".encode())


if __name__ == "__main__":
    ThreadingHTTPServer(("0.0.0.0", 8000), Handler).serve_forever()
