"""An httpx transport that checks each request, redirects included, and bounds each reply."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager, suppress
from functools import cache

import httpx2

from threadwell.outbound.errors import Broken, ReplyTooLarge, TimedOut, Unreachable
from threadwell.outbound.names import resolve
from threadwell.outbound.rule import Rule, Target
from threadwell.proxies import proxy_for

_CONNECT_SECONDS = 10
_MAX_ADDRESSES = 4


class GuardedTransport(httpx2.AsyncBaseTransport):
    """Raises only `OutboundError`s. Without a rule it is for the operator's own addresses."""

    def __init__(self, rule: Rule | None, seconds: float, max_bytes: int) -> None:
        self._rule = rule
        self._seconds = seconds
        self._max_bytes = max_bytes
        # By host name too: a connection has proved one name, whatever others share its address.
        self._pools: dict[tuple[str, str | None], httpx2.AsyncHTTPTransport] = {}

    async def handle_async_request(self, request: httpx2.Request) -> httpx2.Response:
        url = request.url
        target = Target.of(str(url if self._rule else url.copy_with(userinfo=b"")))
        bounds = _Bounds(target, self._seconds, self._max_bytes)
        async with bounds.in_time():
            *earlier, last = await self._hosts(target)
            for host in earlier:
                with suppress(httpx2.ConnectError, httpx2.ConnectTimeout, httpx2.ProxyError):
                    return bounds.around(await self._send(request, target, host))
            return bounds.around(await self._send(request, target, last))

    async def aclose(self) -> None:
        for pool in self._pools.values():
            await pool.aclose()

    async def _hosts(self, target: Target) -> list[str]:
        if self._rule is None or self._rule.lists_by_name(target):
            return [target.host]
        admitted = self._rule.admitted(target, await resolve(target))
        return [str(address) for address in admitted[:_MAX_ADDRESSES]]

    async def _send(self, request: httpx2.Request, target: Target, host: str) -> httpx2.Response:
        """Even a proxy is given the checked address, or it would look the name up again."""
        url = request.url.copy_with(host=host)
        proxy = proxy_for(str(request.url)) and proxy_for(str(url))
        if (target.host, proxy) not in self._pools:
            self._pools[target.host, proxy] = httpx2.AsyncHTTPTransport(
                verify=_authorities(), proxy=proxy, trust_env=False
            )
        extensions = {"sni_hostname": target.host, "timeout": {"connect": _CONNECT_SECONDS}}
        pinned = httpx2.Request(
            request.method,
            url,
            headers=request.headers,
            stream=request.stream,
            extensions=extensions,
        )
        return await self._pools[target.host, proxy].handle_async_request(pinned)


class _Bounds:
    """Of one request, from the look-up to the last byte of the reply."""

    def __init__(self, target: Target, seconds: float, max_bytes: int) -> None:
        self._target = target
        self._seconds = seconds
        self._max_bytes = max_bytes
        self._deadline = asyncio.get_running_loop().time() + seconds

    @asynccontextmanager
    async def in_time(self) -> AsyncIterator[None]:
        target = self._target
        try:
            async with asyncio.timeout_at(self._deadline):
                yield
        except TimeoutError:
            raise TimedOut(f"{target} did not answer within {self._seconds:g} seconds.") from None
        except (httpx2.ConnectError, httpx2.ConnectTimeout, httpx2.ProxyError) as error:
            raise Unreachable(f"Could not connect to {target}{_reason(error)}.") from None
        except (httpx2.RequestError, OSError):
            raise Broken(f"The connection to {target} broke before its reply was whole.") from None

    def check(self, size: int) -> None:
        if size > self._max_bytes:
            raise ReplyTooLarge(f"The reply of {self._target} is over {self._max_bytes:,} bytes.")

    def around(self, reply: httpx2.Response) -> httpx2.Response:
        """The body is unpacked here, so that the bound is on what it becomes."""
        headers = reply.headers.copy()
        if headers.pop("content-encoding", None):
            headers.pop("content-length", None)
        return httpx2.Response(
            reply.status_code,
            headers=headers,
            stream=_BoundedBody(reply, self),
            extensions=reply.extensions,
        )


class _BoundedBody(httpx2.AsyncByteStream):
    def __init__(self, reply: httpx2.Response, bounds: _Bounds) -> None:
        self._reply = reply
        self._bounds = bounds

    async def __aiter__(self) -> AsyncIterator[bytes]:
        size = 0
        async with aclosing(self._reply.aiter_bytes()) as pieces:
            while True:
                async with self._bounds.in_time():
                    piece = await anext(pieces, None)
                if piece is None:
                    return
                size += len(piece)
                self._bounds.check(size)
                yield piece

    async def aclose(self) -> None:
        await self._reply.aclose()


@cache
def _authorities() -> ssl.SSLContext:
    return httpx2.create_ssl_context()


def _reason(error: Exception) -> str:
    if isinstance(error, httpx2.ProxyError):
        return ": the proxy refused"
    return ": its certificate is not trusted" if "CERTIFICATE_VERIFY" in str(error) else ""
