"""A scripted /embeddings and /rerank server on loopback."""

import json
import threading
from collections import deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.server import wait_for

# Texts that have words of the same group get the same vector. No real model would pair these.
TOPICS = [("valve", "zork"), ("hose", "blip")]
HELD_WORD = "slowly"


class ScriptedEndpoints:
    def __init__(self):
        self.released = threading.Event()
        self.reset()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.script = self
        self.url = f"http://127.0.0.1:{self._http.server_port}/v1"
        threading.Thread(target=self._http.serve_forever, args=(0.05,), daemon=True).start()

    def reset(self):
        self.released.set()
        self.released = threading.Event()  # Texts with HELD_WORD wait for it.
        self.held = []
        self.requests = []
        self.refusals = deque()  # Statuses for the next embedding requests.
        self.longest_text = 10**6
        self.dimensions = 256
        self.rerank = lambda documents: None  # Gives a score for each, or None for a fault.

    def close(self):
        self.reset()
        self._http.shutdown()
        self._http.server_close()

    def wait_until_holding(self, count=1):
        wait_for(lambda: len(self.held) >= count)

    def answer(self, path, request):
        if path == "/v1/rerank":
            if (scores := self.rerank(request["documents"])) is None:
                return 500, {"error": "broken"}
            results = [{"index": n, "relevance_score": score} for n, score in enumerate(scores)]
            return 200, {"results": results[::-1]}
        if self.refusals:
            return self.refusals.popleft(), {"error": "Incorrect API key: sk-secret"}
        if max(map(len, request["input"])) > self.longest_text:
            return 500, {"error": {"message": "input is too large to process"}}
        if any(HELD_WORD in text for text in request["input"]):
            self.held.append(request)
            self.released.wait(60)
        data = [{"index": n, "embedding": self._vector(t)} for n, t in enumerate(request["input"])]
        return 200, {"data": data[::-1]}

    def _vector(self, text):
        topics = [3 * any(word in text for word in words) for words in TOPICS]
        return [*topics, 1] + [0] * (self.dimensions - len(TOPICS) - 1)


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.script.requests.append((self.headers["authorization"], request))
        status, body = self.server.script.answer(self.path, request)
        with suppress(OSError):  # Workers are killed while they wait.
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())
