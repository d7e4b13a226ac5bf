"""A scripted Chat Completions server on loopback.

A reply is a list of parts, sent in order: text, `Call`, `Gate`, `Finish`, `Refuse`, `Drop`, or a
dict, which goes out as one chunk just as it is.
"""

import json
import select
import socket
import threading
from collections import deque
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PATIENCE_SECONDS = 60
DEFAULT_ANSWER = "Hello from the model."


@dataclass
class Call:
    """`arguments` is a dict, a string sent as it is, or a list of fragments and gates."""

    name: str
    arguments: object = field(default_factory=dict)


@dataclass
class Finish:
    reason: str | None = None
    prompt_tokens: int = 10
    completion_tokens: int = 5


@dataclass
class Refuse:
    status: int
    body: object
    headers: dict = field(default_factory=dict)


class Drop:
    """Closes the connection in the middle of the reply."""


class Gate:
    """Holds the reply until the test opens it, or the server hangs up."""

    def __init__(self):
        self._reached = threading.Event()
        self._opened = threading.Event()
        self._abandoned = threading.Event()

    def open(self):
        self._opened.set()

    def wait_until_reached(self):
        assert self._reached.wait(PATIENCE_SECONDS), "the model was never asked"

    def wait_until_abandoned(self):
        assert self._abandoned.wait(PATIENCE_SECONDS), "the request was never closed"

    def hold(self, connection):
        self._reached.set()
        for _ in range(PATIENCE_SECONDS * 100):
            if self._opened.is_set():
                return
            if select.select([connection], [], [], 0.01)[0] and _is_closed(connection):
                self._abandoned.set()
                break
        raise ConnectionAbortedError


class ScriptedModel:
    def __init__(self):
        self.reset()
        self._http = _Http(("127.0.0.1", 0), _Handler)
        self._http.model = self
        self.url = f"http://127.0.0.1:{self._http.server_port}/v1"
        threading.Thread(target=self._http.serve_forever, args=(0.05,), daemon=True).start()

    def reset(self):
        self.requests = []
        self._replies = deque()
        # Answers when no reply is queued. Replace it to answer by what is asked.
        self.respond = lambda request: [DEFAULT_ANSWER]

    def reply(self, *parts):
        """Queues the reply to one request."""
        self._replies.append(parts)

    @property
    def last_messages(self):
        return self.requests[-1]["messages"]

    def close(self):
        self._http.shutdown()
        self._http.server_close()

    def next_reply(self, request):
        self.requests.append(request)
        return self._replies.popleft() if self._replies else self.respond(request)


class _Http(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, request, client_address):
        pass  # Servers under test are killed in the middle of requests.


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        if self.path == "/v1/models":
            self._send_json(200, {"object": "list", "data": [{"id": "gpt-4o", "object": "model"}]})
        else:
            self._send_json(404, {"error": {"message": "Not found"}})

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        if self.path != "/v1/chat/completions":
            self._send_json(404, {"error": {"message": "Not found"}})
            return
        parts = list(self.server.model.next_reply(request))
        try:
            self._stream(parts)
        except OSError:
            self.close_connection = True

    def _stream(self, parts):
        if parts and isinstance(parts[0], Refuse):
            self._send_json(parts[0].status, parts[0].body, parts[0].headers)
            return
        self.send_response(200)
        self.send_header("content-type", "text/event-stream")
        self.send_header("transfer-encoding", "chunked")
        self.end_headers()
        calls, finish = 0, Finish()
        for part in parts:
            if isinstance(part, str):
                self._delta({"content": part})
            elif isinstance(part, Call):
                self._call(calls, part)
                calls += 1
            elif isinstance(part, Gate):
                part.hold(self.connection)
            elif isinstance(part, Finish):
                finish = part
            elif isinstance(part, Drop):
                raise ConnectionAbortedError
            else:
                self._event(json.dumps(part))
        self._delta({}, finish.reason or ("tool_calls" if calls else "stop"))
        usage = {
            "prompt_tokens": finish.prompt_tokens,
            "completion_tokens": finish.completion_tokens,
            "total_tokens": finish.prompt_tokens + finish.completion_tokens,
        }
        self._event(json.dumps({"choices": [], "usage": usage}))
        self._event("[DONE]")
        self.wfile.write(b"0\r\n\r\n")

    def _call(self, index, call):
        fragments = call.arguments
        if not isinstance(fragments, list):
            text = fragments if isinstance(fragments, str) else json.dumps(fragments)
            size = max(8, len(text) // 16)
            fragments = [text[start : start + size] for start in range(0, len(text), size)]
        opening = {"index": index, "id": f"upstream_{index}", "type": "function"}
        self._delta({"tool_calls": [{**opening, "function": {"name": call.name, "arguments": ""}}]})
        for fragment in fragments:
            if isinstance(fragment, Gate):
                fragment.hold(self.connection)
            else:
                self._delta({"tool_calls": [{"index": index, "function": {"arguments": fragment}}]})

    def _delta(self, delta, finish_reason=None):
        choice = {"index": 0, "delta": delta, "finish_reason": finish_reason}
        self._event(json.dumps({"object": "chat.completion.chunk", "choices": [choice]}))

    def _event(self, data):
        frame = f"data: {data}\n\n".encode()
        self.wfile.write(b"%x\r\n%b\r\n" % (len(frame), frame))

    def _send_json(self, status, body, headers=None):
        data = json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"content-type": "application/json", **(headers or {})}.items():
            self.send_header(name, value)
        self.send_header("content-length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)


def _is_closed(connection):
    try:
        return not connection.recv(1, socket.MSG_PEEK)
    except OSError:
        return True


def thinking(text):
    """A part of a reply: some reasoning, as vLLM and DeepSeek send it."""
    return {"choices": [{"index": 0, "delta": {"reasoning_content": text}}]}
