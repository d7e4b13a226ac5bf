"""A plain HTTP server on loopback that notes all that it hears."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Listener(ThreadingHTTPServer):
    """`replies` maps a path to a status, headers and a body, which is bytes or yields them."""

    daemon_threads = True

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.port = self.server_address[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.connections = 0
        self.requests = []
        self.replies = {}
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def reply_to(self, request):
        return self.replies.get(request.path, (200, {}, b"heard"))

    def verify_request(self, request, address):
        self.connections += 1
        return True

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        self.body = self.rfile.read(length := int(self.headers.get("content-length", 0)))
        if len(self.body) < length:  # Its sender was killed.
            return
        self.server.requests.append(self)
        status, headers, body = self.server.reply_to(self)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        with suppress(OSError):
            for piece in [body] if isinstance(body, bytes) else body:
                self.wfile.write(piece)

    do_GET = do_POST = do_DELETE = do_CONNECT = answer  # noqa: N815

    def log_message(self, *arguments):
        pass
