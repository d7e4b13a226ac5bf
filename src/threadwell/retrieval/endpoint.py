"""Posts JSON to one route of an embedding or reranking server."""

import re
from typing import Any

import aiohttp
import orjson
from pydantic import HttpUrl, SecretStr

# How OpenAI, vLLM, llama.cpp, Ollama and TEI say that an input is too long.
_TOO_LONG = re.compile(
    rb"too (large|long)|context (length|size|window)|maximum (input|context)|less than \d+ tokens",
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


class Endpoint:
    def __init__(
        self, session: aiohttp.ClientSession, base_url: HttpUrl, route: str, key: SecretStr | None
    ) -> None:
        self._session = session
        address, _, query = str(base_url).partition("?")
        address = address.rstrip("/").removesuffix(route) + route
        self._url = f"{address}?{query}" if query else address
        self._headers = {"Content-Type": "application/json"}
        if key:
            self._headers["Authorization"] = f"Bearer {key.get_secret_value()}"

    async def post(self, body: dict[str, Any], timeout: float) -> bytes:
        try:
            async with self._session.post(
                self._url,
                data=orjson.dumps(body),
                headers=self._headers,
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
        wait = reply.headers.get("Retry-After", "")
        raise EndpointError(
            f"answered with status {reply.status}",
            transient=reply.status in (408, 429) or reply.status >= 500,
            wait=int(wait) if wait.isdecimal() else 0,
        )
