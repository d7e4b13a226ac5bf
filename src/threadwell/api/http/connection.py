"""Hangs up on a client that stops sending or reading, and on idle ones when room is short."""

import asyncio
import resource

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_HEAD_BYTES = 128 * 1024
_LOOKS = 4  # In each period of patience.
_OWN_DESCRIPTORS = 200  # For the database, children and files.


def room_for_connections() -> int:
    """Each may need a second descriptor, for the model's server."""
    descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return max(descriptors - _OWN_DESCRIPTORS, descriptors // 2) // 2


def impatient_protocol(patience_seconds: float, most: int) -> type[asyncio.Protocol]:
    shared = {"patience_seconds": patience_seconds, "most": most, "idle": {}}
    return type("Connection", (_Connection,), shared)


class _Connection(HttpToolsProtocol):
    """A request or a reply may take any time, so long as it moves. A request's head may not."""

    patience_seconds: float
    most: int
    idle: dict["_Connection", None]  # Those that have no request in hand, the latest last.
    _head_bytes: int | None = None  # None unless a head is arriving.
    _unsent = 0
    _idle_looks = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # uvicorn starts this only after a first reply.
        self.timeout_keep_alive_task = self.loop.call_later(
            self.timeout_keep_alive, self.timeout_keep_alive_handler
        )
        self._look_later()
        self.idle[self] = None
        if len(self.connections) > self.most:  # If all the others are busy, it is this one.
            longest_idle = next(iter(self.idle))
            del self.idle[longest_idle]
            longest_idle.transport.close()

    def connection_lost(self, exc: Exception | None) -> None:
        self.idle.pop(self, None)
        self._next_look.cancel()
        super().connection_lost(exc)

    def handle_websocket_upgrade(self) -> None:
        self._next_look.cancel()
        super().handle_websocket_upgrade()

    def data_received(self, data: bytes) -> None:
        was_in_head = self._head_bytes is not None
        super().data_received(data)
        if was_in_head and self._head_bytes is not None:
            self._head_bytes += len(data)
            if self._head_bytes > MAX_HEAD_BYTES and not self.transport.is_closing():
                self.send_400_response(f"The URL and headers exceed {MAX_HEAD_BYTES} bytes.")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head_bytes = self._idle_looks = 0

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        self.idle.pop(self, None)
        super().on_headers_complete()

    def on_response_complete(self) -> None:
        if not (self.pipeline or self.transport.is_closing()):
            self.idle[self] = None
        super().on_response_complete()

    def on_body(self, body: bytes) -> None:
        self._idle_looks = 0
        super().on_body(body)

    def resume_writing(self) -> None:
        self._idle_looks = 0
        super().resume_writing()

    def _look_later(self) -> None:
        self._next_look = self.loop.call_later(self.patience_seconds / _LOOKS, self._look)

    def _look(self) -> None:
        before, self._unsent = self._unsent, self.transport.get_write_buffer_size()
        is_unread = self._unsent > 0 and self._unsent >= before
        self._idle_looks = self._idle_looks + 1 if is_unread or self._awaits_input() else 0
        if self._idle_looks > _LOOKS:
            self.transport.abort()
        else:
            self._look_later()

    def _awaits_input(self) -> bool:
        """Not while it is the server that makes the client wait."""
        if self.flow.read_paused:
            return False
        cycle = self.cycle
        return self._head_bytes is not None or bool(
            cycle
            and cycle.more_body
            and not (cycle.response_complete or cycle.waiting_for_100_continue)
        )
