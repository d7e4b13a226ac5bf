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
        return await self._send("GET", None, timeout)

    async def post(self, body: dict[str, Any], timeout: float) -> bytes:
        return await self._send("POST", orjson.dumps(body), timeout)

    async def _send(self, method: str, data: bytes | None, timeout: float) -> bytes:
        try:
            async with self._session.request(
                method,
                self._url,
                data=data,
                headers=self._headers,
                proxy=self._proxy,
                timeout=aiohttp.ClientTimeout(total=timeout),
            ) as reply:
                content = await reply.read()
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
