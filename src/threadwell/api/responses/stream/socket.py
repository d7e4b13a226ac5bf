"""WebSocket mode: one connection makes response after response, and remembers unstored ones."""

import asyncio
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Literal

import orjson
import structlog
from fastapi import APIRouter, Request, WebSocket, WebSocketDisconnect
from starlette.websockets import WebSocketState

from threadwell import confined
from threadwell.api.http.access import Access
from threadwell.api.http.bodies import parse_json
from threadwell.api.http.caller import CallerContext, identify
from threadwell.api.http.replies import error_object, error_reply
from threadwell.api.http.shapes import Id
from threadwell.api.http.validation import validated
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.requests import CreateResponse
from threadwell.api.responses.starting import Order, Purpose, start
from threadwell.errors import ApiError, InvalidRequest, RateLimited, ServerError, Unauthorized
from threadwell.resources.journal import Journal
from threadwell.resources.memory_journal import MemoryJournal

log = structlog.get_logger()
router = APIRouter(prefix="/v1")

LIFETIME_SECONDS = 3600
_MOST_PENDING = 32
_MOST_REMEMBERED = 32
_POLICY_VIOLATION = 1008
_ACCESS = Access("project", only_reads=False)


class CreateOverSocket(CreateResponse):
    type: Literal["response.create"]
    stream_id: Id | None = None
    generate: bool | None = None


@dataclass(frozen=True, slots=True)
class _Remembered:
    journal: MemoryJournal
    size: int  # Of the frames that its history came in.
    give_back: Callable[[], None]  # Its share of what the project may have remembered.


@router.websocket("/responses")
async def open_socket(socket: WebSocket) -> None:
    request = Request({**socket.scope, "type": "http", "method": "POST"})
    with ExitStack() as until_closed:
        try:
            caller = await identify(request, until_closed, _ACCESS)
            caller.count_as_open()
        except ApiError as error:
            await socket.send_denial_response(error_reply(error))
            return
        await socket.accept()
        with suppress(WebSocketDisconnect):
            await _Connection(socket, request, caller).serve()


class _Connection:
    def __init__(self, socket: WebSocket, request: Request, opener: CallerContext) -> None:
        self._socket = socket
        self._request = request
        self._project_id = opener.project.id
        self._settings = opener.services.settings
        self._admission = opener.admission
        self._pending: dict[asyncio.Task[None], int] = {}  # With the size of each one's frame.
        self._lanes: defaultdict[str | None, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._reading = asyncio.Lock()
        self._remembered: OrderedDict[str, _Remembered] = OrderedDict()

    async def serve(self) -> None:
        try:
            async with asyncio.timeout(LIFETIME_SECONDS):
                while (message := await self._socket.receive())["type"] == "websocket.receive":
                    await self._take(message.get("bytes") or (message.get("text") or "").encode())
        except TimeoutError:
            reason = "This connection has lasted its 60 minutes. Open a new one."
            await self._refuse(InvalidRequest(reason, code="websocket_connection_limit_reached"))
            await self._socket.close()
        finally:
            for task in self._pending:
                task.cancel()
            await asyncio.gather(*self._pending, return_exceptions=True)
            self._forget(*self._remembered)

    async def _take(self, frame: bytes) -> None:
        held = len(frame) + sum(self._pending.values())
        if len(self._pending) >= _MOST_PENDING or held > 2 * self._settings.max_body_bytes:
            reason = "Too many responses of this connection are waiting. Let some finish first."
            await self._refuse(RateLimited(reason, code="rate_limit_exceeded"))
            return
        try:
            give_back = self._admission.frames.take(self._project_id, len(frame))
        except RateLimited as error:
            await self._refuse(error)
            return
        task = asyncio.create_task(self._answer(frame))
        task.add_done_callback(lambda _: give_back())
        self._pending[task] = len(frame)
        task.add_done_callback(self._pending.pop)

    async def _answer(self, frame: bytes) -> None:
        body = None
        try:
            async with self._reading:  # So that frames join their lanes in order.
                body = await confined.in_thread(self._project_id, _read, frame)
            async with self._lanes[body.stream_id]:
                await self._respond(body, len(frame))
        except (WebSocketDisconnect, TimeoutError):
            await self._close()
        except Exception as error:
            if not isinstance(error, ApiError):
                log.exception("request_crashed")
                error = ServerError("The server had an error processing your request.")
            if body:
                self._forget(body.previous_response_id)
            await self._refuse(error, body.stream_id if body else None)
            if isinstance(error, Unauthorized):
                await self._close(_POLICY_VIOLATION)
        finally:
            if len(self._pending) == 1:
                self._lanes.clear()

    async def _respond(self, body: CreateOverSocket, size: int) -> None:
        if body.background:
            raise InvalidRequest("A WebSocket takes no background responses.", param="background")
        previous = self._remembered.get(body.previous_response_id or "")
        purpose: Purpose = "prepare" if body.generate is False else "answer"
        with ExitStack() as until_sent:
            caller = await identify(self._request, until_sent, _ACCESS)  # It may be revoked by now.
            caller.count_as_open()
            async with caller.db:
                execution = await start(
                    caller, Order(body, purpose, True, previous.journal if previous else None)
                )
            async with execution.attended():
                async for events in execution.events([]):
                    if (
                        events
                        and "response" in events[-1]
                        and events[-1]["response"]["status"] != "in_progress"
                    ):
                        self._keep(
                            body, execution.journal, size + (previous.size if previous else 0)
                        )
                    for event in events:
                        await self._send(event, body.stream_id)

    def _keep(self, body: CreateOverSocket, journal: Journal, size: int) -> None:
        """A client whose response is forgotten is told so, and sends its history again."""
        if not isinstance(journal, MemoryJournal):
            return
        if journal.run.status == "failed":
            self._forget(body.previous_response_id)
            return
        self._forget(journal.run.id)
        quota, room = self._admission.remembered, self._settings.max_body_bytes - size
        while self._remembered and (
            len(self._remembered) >= _MOST_REMEMBERED
            or sum(each.size for each in self._remembered.values()) > room
            or not quota.has_room(self._project_id, size)
        ):
            self._forget(next(iter(self._remembered)))
        if room >= 0 and quota.has_room(self._project_id, size):
            give_back = quota.take(self._project_id, size)
            self._remembered[journal.run.id] = _Remembered(journal, size, give_back)

    def _forget(self, *response_ids: str | None) -> None:
        for response_id in response_ids:
            if remembered := self._remembered.pop(response_id or "", None):
                remembered.give_back()

    async def _refuse(self, error: ApiError, stream_id: str | None = None) -> None:
        fields = error_object(error)["error"]
        fields["code"] = fields["code"] or error.type
        with suppress(WebSocketDisconnect, TimeoutError):
            await self._send({"type": "error", "status": error.status, "error": fields}, stream_id)

    async def _send(self, event: Wire, stream_id: str | None) -> None:
        if self._socket.application_state != WebSocketState.CONNECTED:
            raise WebSocketDisconnect
        text = orjson.dumps({**event, "stream_id": stream_id} if stream_id else event).decode()
        async with asyncio.timeout(self._settings.client_timeout_seconds):
            await self._socket.send_text(text)

    async def _close(self, code: int = 1000) -> None:
        with suppress(RuntimeError, WebSocketDisconnect):  # It is closed already.
            await self._socket.close(code)


def _read(frame: bytes) -> CreateOverSocket:
    return validated(CreateOverSocket, parse_json(bytearray(frame)))
