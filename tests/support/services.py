"""Search services, image services and a file server, scripted on one loopback listener.

Each is under its own name, and answers as its own source or documentation says, faults included.
"""

import base64
import json
import struct
import threading
import zlib
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

SERVICE_KEY = "service-key-5f1c9e"
TIDES = ("https://www.tides.example/brest", "Tides at Brest", "High water is at 06:12.")
FERRIES = ("https://news.port.example/ferry_(2026)", "Ferries & fares", "The ferry leaves at 9.")


def png(padding=b""):
    """One red pixel."""

    def chunk(name, data):
        return struct.pack(f">I4s{len(data)}sI", len(data), name, data, zlib.crc32(name + data))

    header = struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0)
    chunks = [(b"IHDR", header), (b"paDd", padding), (b"IDAT", zlib.compress(b"\0\xff\0\0"))]
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*each) for each in [*chunks, (b"IEND", b"")])


@dataclass
class Reply:
    """A body that is not bytes goes as JSON. With a `gate`, it waits for that."""

    status: int = 200
    body: object = b""
    headers: dict = field(default_factory=dict)
    gate: object = None


@dataclass
class Request:
    path: str
    fields: dict  # Of its query, or of its JSON body.
    headers: object


class ScriptedServices:
    def __init__(self):
        self.reset()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.script = self
        self.address = f"127.0.0.1:{self._http.server_port}"
        self.url = f"http://{self.address}"
        threading.Thread(target=self._http.serve_forever, args=(0.05,), daemon=True).start()

    def reset(self):
        self.requests = []
        self.replies = deque()  # For the next requests, whatever they ask.
        self.pages = [TIDES, FERRIES]
        self.picture = png()

    def close(self):
        self._http.shutdown()
        self._http.server_close()

    def answer(self, request):
        self.requests.append(request)
        if self.replies:
            return self.replies.popleft()
        route = {
            "/searxng/search": self._searxng,
            "/brave/res/v1/web/search": self._brave,
            "/tavily/search": self._tavily,
            "/openai/v1/images/generations": self._openai,
            # Where LocalAI leaves a picture, unless it is asked for base64.
            "/generated-images/b64123.png": lambda request: Reply(body=self.picture),
        }.get(request.path)
        return route(request) if route else Reply(404, b"Not Found")

    def _searxng(self, request):
        """Its engines here take no notice of `site:`."""
        query = request.fields.get("q", "")
        if request.fields.get("format") != "json":
            return Reply(body=b"<!DOCTYPE html>")
        if not query:
            return Reply(400, {"error": "No query"})
        if any(word.startswith("!!") for word in query.split()):
            return Reply(302, headers={"location": self.pages[0][0]})
        results = [
            {"url": url, "title": title, "content": text, "engines": ["mojeek"], "score": 1.0}
            for url, title, text in self.pages
        ]
        empty = ("answers", "corrections", "infoboxes", "suggestions", "unresponsive_engines")
        return Reply(body={"query": query, "results": results, **dict.fromkeys(empty, ())})

    def _brave(self, request):
        def refusal(code):
            error = {"status": 422, "code": code, "detail": "Unable to validate", "meta": {}}
            return Reply(422, {"type": "ErrorResponse", "error": error})

        query, count = request.fields.get("q", ""), int(request.fields.get("count", 20))
        if request.headers["x-subscription-token"] != SERVICE_KEY:
            return refusal("SUBSCRIPTION_TOKEN_INVALID")
        if not query or len(query) > 400 or len(query.split()) > 50 or count > 20:
            return refusal("VALIDATION")
        marked = (
            "{}" if request.fields.get("text_decorations") == "false" else "<strong>{}</strong>"
        )
        results = [
            {"url": url, "title": escape(title), "description": marked.format(escape(text))}
            for url, title, text in self.pages[:count]
        ]
        web = {"web": {"type": "search", "results": results}} if results else {}
        return Reply(body={"type": "search", "query": {"original": query}, **web})

    def _tavily(self, request):
        if request.headers["authorization"] != f"Bearer {SERVICE_KEY}":
            return Reply(401, {"detail": {"error": "Unauthorized: missing or invalid API key."}})
        if len(request.fields["query"]) > 400:
            return Reply(400, {"detail": {"error": "Query is too long."}})
        sites = request.fields.get("include_domains") or [""]
        results = [
            {"url": url, "title": title, "content": text, "score": 0.9, "raw_content": None}
            for url, title, text in self.pages
            if any(site in url for site in sites)
        ][: request.fields.get("max_results", 5)]
        return Reply(
            body={"query": request.fields["query"], "results": results, "response_time": 1}
        )

    def _openai(self, request):
        if (key := request.headers["authorization"]) != f"Bearer {SERVICE_KEY}":
            return Reply(401, {"error": {"message": f"Incorrect API key provided: {key}."}})
        if "response_format" in request.fields:
            return Reply(400, {"error": {"message": "Unknown parameter: 'response_format'."}})
        image = {"b64_json": base64.b64encode(self.picture).decode()}
        return Reply(body={"created": 1, "data": [image], "output_format": "png"})


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        self._answer(dict(parse_qsl(urlsplit(self.path).query)))

    def do_POST(self):
        self._answer(json.loads(self.rfile.read(int(self.headers["content-length"]))))

    def _answer(self, fields):
        reply = self.server.script.answer(Request(urlsplit(self.path).path, fields, self.headers))
        body = reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
        with suppress(OSError):  # The caller may have given up.
            if reply.gate:
                reply.gate.hold(self.connection)
            self.send_response(reply.status)
            for name, value in {"content-length": len(body), **reply.headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)


def settings_for(services):
    """Of a server that has both tools."""
    return {
        "web_search_url": f"{services.url}/searxng",
        "image_base_url": f"{services.url}/openai/v1",
        "image_model": "painter",
        "image_api_key": SERVICE_KEY,
    }
