"""Where the database is."""

from dataclasses import dataclass, field

import asyncpg

from threadwell.storage.endpoint import Endpoint

URL_VARIABLE = "THREADWELL_DATABASE_URL"
DIRECT_URL_VARIABLE = "THREADWELL_DATABASE_DIRECT_URL"
# A table that every release has, and that no other program is likely to.
LANDMARK = "idempotent_replies"


@dataclass(frozen=True, slots=True)
class Address:
    url: str = field(repr=False)
    summary: str  # Without the password.
    for_pools: Endpoint
    for_sessions: Endpoint  # For listening, migrations and backups. The same, unless it is pooled.
    own_schema: str | None = None  # To make, since another program's tables are in the usual one.

    @classmethod
    def of(cls, url: str) -> "Address":
        """Takes the string at its word. `survey` finds out what is really there."""
        endpoint = Endpoint.of(url, URL_VARIABLE)
        return cls(url, endpoint.summary, endpoint, endpoint)

    async def connect(self) -> asyncpg.Connection:
        return await self.for_sessions.connect()

    async def connect_or_explain(self) -> asyncpg.Connection:
        return await self.for_sessions.connect_or_explain()
