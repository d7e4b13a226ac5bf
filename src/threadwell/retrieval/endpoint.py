"""Exchanges JSON with one route of an embedding or reranking server."""

import copy
import re
from typing import Any, Self

import aiohttp
import orjson
from pydantic import HttpUrl, SecretStr

from threadwell.proxies import proxy_for

# How OpenAI, vLLM, llama.cpp, Ollama and TEI say that an input is too long.
_TOO_LONG = re.compile(
    rb"too (large|long)|context (length|size|window)|maximum (input|context)"
    rb"|less than \d+ (tokens|characters)",
    re.IGNORECASE,
)
_LEAST_ROOM_BYTES = 2**20
_ECHO = 8  # A reply may quote the request, with every character escaped.


class EndpointError(Exception):
    """Its text is safe to show: a server's own words can hold a key or account details."""

    def __init__(self, what_happened: str, *, transient: bool = False, wait: float = 0) -> None:
        super().__init__(what_happened)
        self.transient = transient
        self.wait = wait  # The seconds that the server asked for.


class InputTooLong(EndpointError):
    pass


class NoSuchRoute(EndpointError):
    pass


class Endpoint:
    def __init__(
        self, session: aiohttp.ClientSession, base_url: HttpUrl, route: str, key: SecretStr | None
    ) -> None:
        self._session = session
        address, _, query = str(base_url).partition("?")
        base = address.rstrip("/").removesuffix(route)
        self._root, self._query = base.removesuffix("/v1"), query and f"?{query}"
        self._url = base + route + self._query
        self._proxy = proxy_for(self._url)
        self._headers = {"Content-Type": "application/json"}
        if key:
            self._headers["Authorization"] = f"Bearer {key.get_secret_value()}"

    def at_root(self, path: str) -> Self:
        """One of the same server's own routes, which lie outside /v1."""
        other = copy.copy(self)
        other._url = self._root + path + self._query
        return other

    async def get(self, timeout: float) -> bytes:
        return await self._send("GET", None, timeout, _LEAST_ROOM_BYTES)

    async def post(self, body: dict[str, Any], timeout: float, room: int = 0) -> bytes:
        """`room` is for the bytes of a reply that is much larger than its request."""
        data = orjson.dumps(body)
        return await self._send("POST", data, timeout, _LEAST_ROOM_BYTES + _ECHO * len(data) + room)

    async def _send(self, method: str, data: bytes | None, timeout: float, most: int) -> bytes:
        try:
            async with self._session.request(
                method,
                self._url,
                data=data,
                headers=self._headers,
                proxy=self._proxy,
                timeout=aiohttp.ClientTimeout(total=timeout),
            ) as reply:
                content = await _at_most(reply, most)
        except TimeoutError:
            raise EndpointError(f"did not answer within {timeout:g} s", transient=True) from None
        except aiohttp.ClientError:
            raise EndpointError("could not be reached", transient=True) from None
        if reply.status == 200:
            return content
        if reply.status == 413 or (reply.status != 429 and _TOO_LONG.search(content)):
            raise InputTooLong("refused the text as too long")
        if reply.status in (404, 405, 501):
            raise NoSuchRoute(f"answered with status {reply.status}")
        wait = reply.headers.get("Retry-After", "")
        raise EndpointError(
            f"answered with status {reply.status}",
            transient=reply.status in (408, 429) or reply.status >= 500,
            wait=int(wait) if wait.isdecimal() else 0,
        )


async def _at_most(reply: aiohttp.ClientResponse, most: int) -> bytes:
    content = bytearray()
    async for piece in reply.content.iter_any():
        content += piece
        if len(content) > most:
            raise EndpointError(f"answered with more than {most:,} bytes")
    return bytes(content)
