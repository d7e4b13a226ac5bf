"""One session with one server, through the official SDK, which finds the protocol's era.

A task of its own holds the session. So the SDK's task groups neither cancel a run nor wrap its
errors, and no run waits for a goodbye.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TextIO, TypeVar

import anyio
from mcp import Client
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.exceptions import ConnectionClosedError, MCPError, SessionNotFoundError
from mcp.types import PARSE_ERROR, Implementation

from threadwell.outbound.door import Door
from threadwell.outbound.errors import OutboundError
from threadwell.settings.mcp import McpSettings
from threadwell.text import storable, storable_json
from threadwell.tools.mcp.command import Command
from threadwell.tools.mcp.faults import CONNECTION_CLOSED, TIMED_OUT, Fault
from threadwell.tools.mcp.http_watch import HttpWatch, fault_of
from threadwell.tools.mcp.places import Place

Answer = TypeVar("Answer")
Json = dict[str, Any]

_GOODBYE_SECONDS = 3
_MOST_PAGES = 100
_LONGEST_ERROR = 2000
_BAD_REQUEST = 400  # The status that the newer era gives its own errors.
_SDKS_WORDS = "Server returned an error response"
_US = Implementation(name="threadwell", version=version("threadwell"))

for _name in ("mcp", "client"):  # The SDK logs URLs, and whatever a server said.
    logging.getLogger(_name).setLevel(logging.CRITICAL + 1)


@dataclass(frozen=True, slots=True)
class Means:
    door: Door
    settings: McpSettings
    spawn: Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]
    process_slot: Callable[[], AbstractAsyncContextManager[object]]
    stderr: TextIO | None = None  # A command's. It may hold what users wrote, so no log gets it.


class Connection:
    """Its methods raise only `Fault`. A session that has ended is opened again when needed."""

    def __init__(self, place: Place, means: Means) -> None:
        self.protocol_version: str | None = None
        self._place = place
        self._means = means
        self._session: _Session | None = None
        own_limit = place.configured and place.configured.timeout_seconds
        self._call_seconds = own_limit or means.settings.mcp_timeout_seconds

    async def list_tools(self) -> list[Json]:
        return await self._ask(self._all_pages, self._means.settings.mcp_connect_seconds)

    async def call(self, name: str, arguments: Json) -> Json:
        """Sends it once at most."""

        async def call(client: Client) -> Json:
            return _plain(await client.call_tool(name, arguments))

        if not (self._session and self._session.is_open):
            await self.list_tools()  # The SDK learns from the list which arguments are headers too.
        try:
            return await self._ask(call, self._call_seconds)
        except Fault as fault:
            if fault.may_have_run:
                fault.message += " The call may have run."
            raise

    def close(self) -> None:
        if self._session:
            self._session.close()
            self._session = None

    async def _all_pages(self, client: Client) -> list[Json]:
        self.protocol_version = client.protocol_version
        tools: list[Json] = []
        cursor, size = None, 0
        for _ in range(_MOST_PAGES):
            page = await client.list_tools(cursor=cursor)
            if (
                size := size + len(page.model_dump_json())
            ) > self._means.settings.mcp_max_reply_bytes:
                break
            tools += map(_plain, page.tools)
            if not (cursor := page.next_cursor):
                return tools
        raise Fault("Its list of tools is too long, or never ends.")

    async def _ask(self, question: Callable[[Client], Awaitable[Answer]], seconds: float) -> Answer:
        if not (self._session and self._session.is_open):
            self.close()
            longest = max(self._call_seconds, self._means.settings.mcp_connect_seconds)
            self._session = _Session(self._place, self._means, longest + _GOODBYE_SECONDS)
        session = self._session
        try:
            async with asyncio.timeout(seconds):
                return await session.ask(question)
        except TimeoutError:
            if not session.is_open:  # It would go on waiting, and then hold a process.
                self.close()
            if session.is_waiting_for_a_slot:
                raise Fault("All of its processes are busy with other runs.", TIMED_OUT) from None
            raise Fault(
                f"The server did not answer in {seconds:g} seconds.", TIMED_OUT, may_have_run=True
            ) from None
        except Fault:
            raise
        except Exception as error:
            if isinstance(error, ConnectionClosedError | SessionNotFoundError):
                self.close()
            raise self._explained(error, session.watch.fault if session.watch else None) from None

    def _explained(self, error: BaseException, of_transport: Fault | None) -> Fault:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, OutboundError):
            return fault_of(error)
        if isinstance(error, SessionNotFoundError):
            return Fault("The server has ended its session. The next call opens another.")
        is_in_own_words = isinstance(error, MCPError) and error.message != _SDKS_WORDS
        if of_transport and not (is_in_own_words and of_transport.code == _BAD_REQUEST):
            return of_transport
        if isinstance(error, ConnectionClosedError):
            return Fault("The server closed the connection.", CONNECTION_CLOSED, may_have_run=True)
        if isinstance(error, MCPError):
            said = self._place.without_secrets(storable(error.message), is_an_error=True)
            code = error.code if abs(error.code) < 2**53 else 0
            return Fault(said[:_LONGEST_ERROR], code, may_have_run=code == PARSE_ERROR)
        if isinstance(error, OSError) and not self._place.url:
            return Fault(f"Its command could not be started: {error.strerror}.")
        return Fault(
            f"The server's answer is not valid MCP ({type(error).__name__}).", may_have_run=True
        )


class _Session:
    def __init__(self, place: Place, means: Means, request_seconds: float) -> None:
        self.watch: HttpWatch | Command | None = None
        self.is_waiting_for_a_slot = False
        self._ready: asyncio.Future[Client] = asyncio.get_running_loop().create_future()
        self._released = asyncio.Event()
        self._scope = anyio.CancelScope()
        self._error: Exception | None = None
        self._holder = means.spawn(self._hold(place, means, request_seconds))

    @property
    def is_open(self) -> bool:
        return self._ready.done() and not self._holder.done()

    async def ask(self, question: Callable[[Client], Awaitable[Answer]]) -> Answer:
        async def when_ready() -> Answer:
            return await question(await asyncio.shield(self._ready))

        asking = asyncio.create_task(when_ready())
        try:
            await asyncio.wait([asking, self._holder], return_when=asyncio.FIRST_COMPLETED)
            if asking.done() and not isinstance(asking.exception(), ConnectionClosedError):
                return asking.result()
            await asyncio.wait([self._holder], timeout=0.1)  # It may know why.
            raise self._error or ConnectionClosedError(CONNECTION_CLOSED, "Connection closed")
        finally:
            asking.cancel()

    def close(self) -> None:
        self._released.set()
        self._scope.deadline = anyio.current_time() + _GOODBYE_SECONDS * self._ready.done()

    async def _hold(self, place: Place, means: Means, request_seconds: float) -> None:
        try:
            with self._scope:
                async with AsyncExitStack() as stack:
                    transport = await self._transport(stack, place, means, request_seconds)
                    # A server's own patterns would be applied to its results, at any cost.
                    client = Client(
                        transport, client_info=_US, validate_tool_results=False, cache=None
                    )
                    self._ready.set_result(await stack.enter_async_context(client))
                    await self._released.wait()
        except Exception as error:
            self._error = error

    async def _transport(
        self, stack: AsyncExitStack, place: Place, means: Means, request_seconds: float
    ) -> Any:
        configured = place.configured
        if place.url:
            http = means.door.client(
                seconds=request_seconds,
                max_bytes=means.settings.mcp_max_reply_bytes,
                headers=place.headers,
                trusted=configured is not None,
            )
            self.watch = HttpWatch(await stack.enter_async_context(http))
            return streamable_http_client(place.url, http_client=http, max_sse_event_size=None)
        assert configured
        self.is_waiting_for_a_slot = True
        await stack.enter_async_context(means.process_slot())
        self.is_waiting_for_a_slot = False
        self.watch = Command(configured, means.settings.mcp_max_reply_bytes, means.stderr)
        return self.watch.running()


def _plain(message: Any) -> Json:
    """In the protocol's own spelling."""
    plain: Json = storable_json(message.model_dump(mode="json", by_alias=True, exclude_none=True))
    return plain
