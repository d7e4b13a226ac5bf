"""Calls a service that the operator configured, and words its faults for the model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import orjson
from pydantic import HttpUrl
from yarl import URL

from threadwell.outbound.door import Door
from threadwell.outbound.errors import Broken, OutboundError, ReplyTooLarge, TimedOut

if TYPE_CHECKING:
    import httpx2


class ServiceFault(Exception):
    """Its text follows the service's name, and callers see it: it holds no address and no key."""

    def __init__(self, what_happened: str, status: int | None = None, body: bytes = b"") -> None:
        super().__init__(what_happened)
        self.status = status
        self.body = body


class OperatorService:
    def __init__(
        self, door: Door, headers: Mapping[str, str], *, seconds: float, max_bytes: int
    ) -> None:
        self._door = door
        self._headers = headers
        self._seconds = seconds
        self._max_bytes = max_bytes

    async def get(self, url: URL) -> bytes:
        return await self._send("GET", url, self._headers)

    async def post(self, url: URL, body: Mapping[str, Any]) -> bytes:
        headers = {**self._headers, "Content-Type": "application/json"}
        return await self._send("POST", url, headers, orjson.dumps(body))

    async def get_elsewhere(self, url: URL) -> bytes:
        """For an address that the service named. It gets no key, and only a caller's trust."""
        return await self._send("GET", url, {}, trusted=False)

    async def _send(
        self,
        method: str,
        url: URL,
        headers: Mapping[str, str],
        content: bytes | None = None,
        *,
        trusted: bool = True,
    ) -> bytes:
        try:
            reply = await self._door.request(
                method,
                str(url),
                seconds=self._seconds,
                max_bytes=self._max_bytes,
                headers=headers,
                content=content,
                follow_redirects=not trusted,  # Or a key could follow.
                trusted=trusted,
            )
        except TimedOut:
            raise ServiceFault(f"did not answer within {self._seconds:g} seconds") from None
        except ReplyTooLarge:
            raise ServiceFault(f"sent more than {self._max_bytes:,} bytes") from None
        except Broken:
            raise ServiceFault("broke off its reply") from None
        except OutboundError:
            problem = "could not be reached" if trusted else "named an address that is out of reach"
            raise ServiceFault(problem) from None
        return _content_of(reply)


def route_of(root: HttpUrl | str, route: str) -> URL:
    """The operator may have given the whole route, or a query that every request needs."""
    url = URL(str(root))
    return url.with_path(url.path.rstrip("/").removesuffix(route) + route, keep_query=True)


def json_object(content: bytes) -> dict[str, Any]:
    try:
        parsed = orjson.loads(content)
    except orjson.JSONDecodeError:
        parsed = None
    if not isinstance(parsed, dict):
        raise ServiceFault("answered with something other than a JSON object")
    return parsed


def _content_of(reply: "httpx2.Response") -> bytes:
    if (status := reply.status_code) == 200:
        return reply.content
    meaning = {401: "refused this server's key", 429: "is over its rate limit"}.get(status)
    said = f"{meaning} (status {status})" if meaning else f"answered with status {status}"
    raise ServiceFault(said, status, reply.content)
