"""Notes what became of a session's POSTs, which the SDK reports only as some error or other."""

from collections.abc import AsyncIterator
from http import HTTPStatus

import httpx2

from threadwell.outbound.errors import Broken, OutboundError, TimedOut
from threadwell.tools.mcp.faults import Fault

_HINTS = {
    401: "Check its authorization.",
    403: "Check its authorization.",
    404: "Check its URL: it must speak Streamable HTTP, not the older SSE transport.",
    405: "Check its URL: it must speak Streamable HTTP, not the older SSE transport.",
}


class HttpWatch:
    def __init__(self, client: httpx2.AsyncClient) -> None:
        self.fault: Fault | None = None  # Of the last POST.
        client.event_hooks = {"request": [self._sending], "response": [self._received]}

    async def _sending(self, request: httpx2.Request) -> None:
        if request.method == "POST":
            self.fault = None
        elif request.method == "GET" and "last-event-id" not in request.headers:
            raise httpx2.RequestError("A run has no use for a server's standing stream.")

    async def _received(self, response: httpx2.Response) -> None:
        if response.request.method != "POST":
            return
        if (status := response.status_code) >= HTTPStatus.MULTIPLE_CHOICES:
            is_redirect = status < HTTPStatus.BAD_REQUEST
            hint = "Give the URL that it redirects to." if is_redirect else _HINTS.get(status, "")
            message = f"The server answered with HTTP {status}. {hint}".strip()
            self.fault = Fault(
                message,
                status,
                is_http=True,
                may_have_run=status >= HTTPStatus.INTERNAL_SERVER_ERROR,
            )
        assert isinstance(response.stream, httpx2.AsyncByteStream)
        response.stream = _WatchedBody(response.stream, self)


class _WatchedBody(httpx2.AsyncByteStream):
    def __init__(self, body: httpx2.AsyncByteStream, watch: HttpWatch) -> None:
        self._body = body
        self._watch = watch

    async def __aiter__(self) -> AsyncIterator[bytes]:
        try:
            async for piece in self._body:
                yield piece
        except OutboundError as error:
            self._watch.fault = fault_of(error)
            raise

    async def aclose(self) -> None:
        await self._body.aclose()


def fault_of(error: OutboundError) -> Fault:
    status = HTTPStatus.GATEWAY_TIMEOUT if isinstance(error, TimedOut) else HTTPStatus.BAD_GATEWAY
    return Fault(str(error), int(status), is_http=True, may_have_run=isinstance(error, Broken))
