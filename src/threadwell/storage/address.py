"""Where the database is."""

import re
from dataclasses import dataclass, field

import asyncpg

from threadwell.errors import SetupError

CONNECT_SECONDS = 5


@dataclass(frozen=True, slots=True)
class Address:
    url: str = field(repr=False)  # In libpq's form, so pg_dump takes it too.
    summary: str  # Without the password.

    @classmethod
    def of(cls, url: str) -> "Address":
        """Also takes SQLAlchemy's `postgresql+driver://` form, which people paste."""
        parts = re.fullmatch(r"postgres(?:ql)?(?:\+\w+)?://((?:.*@)?([^?]*).*)", url.strip())
        if not parts:
            raise SetupError(
                "Write THREADWELL_DATABASE_URL as postgresql://user:password@host:5432/database."
            )
        return cls(f"postgresql://{parts[1]}", f"PostgreSQL at {parts[2]}")

    async def connect(self) -> asyncpg.Connection:
        return await asyncpg.connect(self.url, timeout=CONNECT_SECONDS)

    async def connect_or_explain(self) -> asyncpg.Connection:
        try:
            return await self.connect()
        except ValueError:  # Its text may quote a piece of the password.
            reason = "the URL is malformed; percent-encode special characters"
        except (OSError, asyncpg.PostgresError, asyncpg.InterfaceError) as error:
            reason = str(error).partition("\n")[0] or "no answer"
        raise SetupError(
            f"Cannot connect to {self.summary} ({reason}): start the database, or correct "
            "THREADWELL_DATABASE_URL."
        )
