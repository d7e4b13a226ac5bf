"""HTTP to one model server. Whatever goes wrong on the way is raised as a Fault."""

import asyncio
import io
import os
from collections.abc import AsyncIterator, Coroutine, Hashable
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiohttp
from yarl import URL

from threadwell.llm.protocols.backend_slots import Slots
from threadwell.llm.protocols.faults import Fault, Kind, fault_of_response
from threadwell.llm.protocols.payloads import Json, PayloadReader, dumps
from threadwell.llm.protocols.read_pacing import Pacer
from threadwell.proxies import proxy_for
from threadwell.settings.models import BackendSettings

_CONNECT_SECONDS = 10
_UNPACED_READS = 3  # So that no first token waits.
_LINGER_SECONDS = 1
_SHORTEST_SECRET = 8  # Any header may hold one, but "Bearer" is none.
_LONGEST_ERROR_BYTES = 2**20
_LARGE_BODY_BYTES = 2**20


def new_session() -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        timeout=aiohttp.ClientTimeout(total=None, sock_connect=_CONNECT_SECONDS),
        cookie_jar=aiohttp.DummyCookieJar(),
        headers={"User-Agent": "threadwell"},
    )


class Answer:
    """The body of one response. One timer watches it for silence, however many chunks come."""

    def __init__(self, response: aiohttp.ClientResponse, patience: float, pacer: Pacer) -> None:
        self._response = response
        self._pacer = pacer
        self._reads = 0
        self.was_paced = False  # The last read had to wait its turn.
        self._reader = PayloadReader()
        self._ended = False
        self._patience = patience
        self._loop = asyncio.get_running_loop()
        self._waiting_since: float | None = None
        self._watchdog = self._loop.call_later(patience, self._check_silence)

    @property
    def complete(self) -> bool:
        return self._reader.complete

    @property
    def is_stream(self) -> bool:
        return self._reader.is_stream

    async def read(self) -> list[Json] | None:
        """The JSON objects that the next bytes complete, or None after the last."""
        if problem := self._reader.problem:
            raise Fault(Kind.DROPPED) if self._ended else Fault(Kind.MALFORMED, problem)
        if self._ended or self._reader.complete:
            return None
        self._reads += 1
        self.was_paced = self._reads > _UNPACED_READS and await self._wait_for_turn()
        chunk = await self._next_bytes()
        self._ended = not chunk
        return self._reader.feed(chunk)

    async def raise_for_status(self) -> None:
        if self._response.status < 300:
            return
        body = bytearray()
        try:
            while len(body) < _LONGEST_ERROR_BYTES and (chunk := await self._next_bytes()):
                body += chunk
        except Fault:
            body.clear()  # The status alone says enough.
        raise fault_of_response(self._response.status, self._response.headers, bytes(body))

    def close(self) -> None:
        self._watchdog.cancel()
        if self.complete and not self._response.content.is_eof():
            # The end of the body is a moment behind `[DONE]`, and frees the connection for reuse.
            self._loop.call_later(_LINGER_SECONDS, self._response.close)
        else:
            self._response.close()

    async def _wait_for_turn(self) -> bool:
        transport = self._response.connection and self._response.connection.transport
        if not transport or not (turn := self._pacer.take_turn()):
            return False
        transport.pause_reading()  # Meanwhile tokens gather in the kernel, at no cost to us.
        try:
            await turn
        finally:
            transport.resume_reading()
        return True

    async def _next_bytes(self) -> bytes:
        self._waiting_since = self._loop.time()
        try:
            return await self._response.content.readany()
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError):
            raise Fault(Kind.DROPPED) from None
        finally:
            self._waiting_since = None

    def _check_silence(self) -> None:
        waited = self._loop.time() - self._waiting_since if self._waiting_since else 0
        if waited < self._patience:
            self._watchdog = self._loop.call_later(self._patience - waited, self._check_silence)
        else:
            self._response.content.set_exception(_silence(self._patience))


class Backend:
    def __init__(
        self, name: str, settings: BackendSettings, session: aiohttp.ClientSession, timeout: float
    ) -> None:
        self.name = name
        self.protocol = settings.protocol
        self.startup_seconds = settings.startup_seconds
        self._url = URL(settings.url)
        self.address = str(self._url.with_query(None))  # A query may hold a key.
        self._session = session
        self._pacer = Pacer()
        self.errands: set[asyncio.Task[None]] = set()
        self.patience = settings.timeout_seconds or timeout
        self._proxy = proxy_for(self._url)
        self.slots = Slots(settings.max_concurrency, settings.queue_seconds)
        headers = {name: value.get_secret_value() for name, value in settings.headers.items()}
        key = settings.api_key.get_secret_value() if settings.api_key else ""
        words = " ".join([*headers.values(), *self._url.query.values()]).split()
        self._secrets = {key, *(word for word in words if len(word) >= _SHORTEST_SECRET)} - {""}
        # Anthropic takes a bearer token for chat, but not for its list of models.
        anthropic = {"x-api-key": key, "anthropic-version": "2023-06-01"}
        self._anthropic_headers = anthropic | headers if key else None
        if key and settings.api_key_header:
            headers[settings.api_key_header] = key
        elif key:
            headers["Authorization"] = f"Bearer {key}"
        self._headers = {"Content-Type": "application/json", **headers}

    def start(self, errand: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """For requests of our own, which outlive the caller who gave cause for them."""
        task = asyncio.create_task(errand)
        self.errands.add(task)
        task.add_done_callback(self.errands.discard)
        return task

    def hide_secrets(self, fault: Fault) -> None:
        for secret in sorted(self._secrets, key=len, reverse=True):
            fault.hide(secret)

    @asynccontextmanager
    async def post(
        self, path: str, body: Json, owner: Hashable, share_of_cache: float = 0
    ) -> AsyncIterator[Answer]:
        async with (
            self.slots.take(owner, share_of_cache),
            self._request(path, body, self.patience, self._headers) as answer,
        ):
            yield answer

    async def ask(self, path: str, timeout: float, body: Json | None = None) -> Json:
        """Takes no slot, so that a busy backend can still be asked about its models."""
        try:
            return await self._whole(path, body, timeout, self._headers)
        except Fault as fault:
            is_refused = path == "models" and fault.kind in (Kind.AUTH, Kind.REFUSED)
            if is_refused and self._anthropic_headers:
                with suppress(Fault):
                    return await self._whole(path, body, timeout, self._anthropic_headers)
            raise

    async def _whole(
        self, path: str, body: Json | None, timeout: float, headers: dict[str, str]
    ) -> Json:
        try:
            async with (
                asyncio.timeout(timeout),
                self._request(path, body, timeout, headers) as answer,
            ):
                payloads: list[Json] = []
                while (more := await answer.read()) is not None:
                    payloads += more
        except TimeoutError:
            raise _silence(timeout) from None
        except Fault as fault:
            self.hide_secrets(fault)
            raise
        return payloads[0] if len(payloads) == 1 else {"data": payloads}

    @asynccontextmanager
    async def _request(
        self, path: str, body: Json | None, patience: float, headers: dict[str, str]
    ) -> AsyncIterator[Answer]:
        try:
            async with asyncio.timeout(patience):
                response = await self._session.request(
                    "GET" if body is None else "POST",
                    self._url.joinpath(path).with_query(self._url.query),
                    data=None if body is None else _payload(body),
                    headers=headers,
                    proxy=self._proxy,
                    allow_redirects=False,  # They would carry the key to another host.
                )
        except (aiohttp.ClientError, OSError) as error:
            raise _connection_fault(error, patience) from None
        answer = Answer(response, patience, self._pacer)
        try:
            await answer.raise_for_status()
            yield answer
        finally:
            answer.close()


def _payload(body: Json) -> bytes | io.BytesIO:
    """A large body goes out in pieces, or the socket's buffer would hold a second copy of it."""
    data = dumps(body)
    return data if len(data) < _LARGE_BODY_BYTES else io.BytesIO(data)


def _connection_fault(error: Exception, patience: float) -> Fault:
    match error:
        case aiohttp.ClientSSLError():
            return Fault(Kind.UNREACHABLE, "no trusted TLS connection could be made")
        case aiohttp.ClientConnectorDNSError() | aiohttp.InvalidURL():
            return Fault(Kind.UNREACHABLE, "its host name is unknown")
        case aiohttp.ClientConnectorError():
            return Fault(Kind.UNREACHABLE, os.strerror(error.errno).lower() if error.errno else "")
        case aiohttp.ConnectionTimeoutError():
            return Fault(Kind.UNREACHABLE, "connecting timed out")
        case TimeoutError():
            return _silence(patience)
    return Fault(Kind.DROPPED)


def _silence(seconds: float) -> Fault:
    return Fault(Kind.SILENT, f"it sent nothing for {seconds:g} seconds")
