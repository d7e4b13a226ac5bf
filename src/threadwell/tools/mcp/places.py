"""Where a server is, and what it takes to be let in."""

import re
from dataclasses import dataclass, field
from typing import Self

from yarl import URL

from threadwell.records.mcp import HIDDEN, Access
from threadwell.settings.mcp import McpServerSettings

_CREDENTIAL = re.compile("auth|key|token|secret|cookie|password", re.IGNORECASE)
_SHORTEST_SECRET = 8  # A shorter one would be found in innocent text.


@dataclass(frozen=True, slots=True)
class Place:
    url: str | None = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    configured: McpServerSettings | None = None  # If it is the operator's.

    @classmethod
    def given(cls, access: Access) -> Self:
        headers = dict(access.headers)
        if token := access.authorization:
            headers["Authorization"] = (
                token if token[:7].lower() == "bearer " else f"Bearer {token}"
            )
        return cls(access.url, headers)

    @classmethod
    def of_the_operator(cls, server: McpServerSettings) -> Self:
        headers = {name: value.get_secret_value() for name, value in server.headers.items()}
        return cls(server.url, headers, server)

    def without_secrets(self, text: str, *, is_an_error: bool) -> str:
        """A server may quote its request. In a result, other headers' values may well be data."""
        env = self.configured.env if self.configured else {}
        named = self.headers | {name: value.get_secret_value() for name, value in env.items()}
        secrets = [
            value.rpartition(" ")[2] if name.lower() == "authorization" else value
            for name, value in named.items()
            if is_an_error or _CREDENTIAL.search(name)
        ]
        if is_an_error and self.url:
            url = URL(self.url)
            secrets += [url.raw_path.strip("/"), url.raw_query_string, *url.query.values()]
        for secret in sorted(secrets, key=len, reverse=True):
            if len(secret) >= _SHORTEST_SECRET:
                text = text.replace(secret, HIDDEN)
        return text
