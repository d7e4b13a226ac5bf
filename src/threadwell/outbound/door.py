"""The door itself. httpx is imported on first use, so a server that never calls out is smaller."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from threadwell.errors import InvalidRequest
from threadwell.outbound.errors import Broken, Refused, TimedOut, Unreachable
from threadwell.outbound.names import resolve
from threadwell.outbound.rule import Rule, Target
from threadwell.settings.outbound import OutboundSettings

if TYPE_CHECKING:
    import httpx2

MAX_REDIRECTS = 5
_CHECK_SECONDS = 2


class Door:
    def __init__(self, settings: OutboundSettings) -> None:
        self._rule = Rule(settings.outbound_allow)

    async def check(self, url: str, param: str) -> None:
        """Refuses early, with a 400, a URL that is kept for later. Each use is checked again.

        A name that does not resolve just now passes.
        """
        try:
            target = Target.of(url)
            if not self._rule.lists_by_name(target):
                with suppress(Unreachable, TimeoutError):
                    async with asyncio.timeout(_CHECK_SECONDS):
                        self._rule.admitted(target, await resolve(target))
        except Refused as refusal:
            raise InvalidRequest(
                f"Invalid '{param}': {refusal}", param=param, code="invalid_url"
            ) from None

    def client(
        self,
        *,
        seconds: float,
        max_bytes: int,
        headers: Mapping[str, str] | None = None,
        trusted: bool = False,
    ) -> "httpx2.AsyncClient":
        """For one caller's use of one URL: it keeps cookies. The bounds are on each request.

        `trusted` is for an address that the operator configured, which only the bounds apply to.
        """
        import httpx2

        from threadwell.outbound.transport import GuardedTransport

        return httpx2.AsyncClient(
            transport=GuardedTransport(None if trusted else self._rule, seconds, max_bytes),
            headers=httpx2.Headers({"User-Agent": "threadwell"} | _titled(headers or {})),
            timeout=None,
            max_redirects=MAX_REDIRECTS,
            trust_env=False,
        )

    async def request(
        self,
        method: str,
        url: str,
        *,
        seconds: float,
        max_bytes: int,
        headers: Mapping[str, str] | None = None,
        content: bytes | None = None,
        follow_redirects: bool = False,
        trusted: bool = False,
    ) -> "httpx2.Response":
        """The whole reply, of any status, or an `OutboundError`. `seconds` covers all redirects."""
        import httpx2

        if not trusted:
            Target.of(url)
        client = self.client(seconds=seconds, max_bytes=max_bytes, headers=headers, trusted=trusted)
        try:
            async with client, asyncio.timeout(seconds):
                return await client.request(
                    method, url, content=content, follow_redirects=follow_redirects
                )
        except TimeoutError:
            raise TimedOut(f"The server did not answer within {seconds:g} seconds.") from None
        except httpx2.TooManyRedirects:
            raise Broken(f"The URL redirects more than {MAX_REDIRECTS} times.") from None
        except httpx2.RequestError:
            raise Broken("The URL redirects to one that is not valid.") from None
        except (httpx2.InvalidURL, UnicodeError):
            raise Refused("The URL is not valid.") from None


def _titled(headers: Mapping[str, str]) -> dict[str, str]:
    return {name.title(): value for name, value in headers.items()}
