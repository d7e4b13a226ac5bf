"""Projects, their keys and their limits. The database holds only a key's hash."""

import hashlib
import math
from dataclasses import dataclass
from datetime import datetime

from threadwell.errors import RateLimited
from threadwell.ids import new_id
from threadwell.storage.database import Session

DEFAULT_PROJECT = "default"
_SETTING_KEY_ID = "key_setting"


@dataclass(frozen=True, slots=True)
class Project:
    """A limit of None follows the server's setting."""

    id: int
    name: str
    created_at: datetime
    stored_bytes: int
    max_stored_bytes: int | None
    max_open_runs: int | None
    max_requests_per_minute: int | None


def new_key() -> str:
    return new_id("sk-tw-", 43)


async def for_key(db: Session, key: str) -> Project | None:
    row = await db.row(
        """SELECT projects.* FROM api_keys JOIN projects ON projects.id = project_id
           WHERE sha256 = $1 AND revoked_at IS NULL""",
        _digest(key),
    )
    return None if row is None else Project(**row)


async def add_key(db: Session, project_name: str, key: str, key_id: str | None = None) -> None:
    """Makes the project if needed. A key that is known already, even as revoked, stays as it is."""
    await db.execute("INSERT INTO projects (name) VALUES ($1) ON CONFLICT DO NOTHING", project_name)
    await db.execute(
        """INSERT INTO api_keys (id, sha256, project_id)
           SELECT $1, $2, id FROM projects WHERE name = $3 ON CONFLICT DO NOTHING""",
        key_id or new_id("key_", 12),
        _digest(key),
        project_name,
    )


async def use_setting_key(db: Session, key: str) -> None:
    """Admits the key from the settings, and retires the one that stood there before."""
    await db.execute(
        "DELETE FROM api_keys WHERE id = $1 AND sha256 <> $2", _SETTING_KEY_ID, _digest(key)
    )
    await add_key(db, DEFAULT_PROJECT, key, _SETTING_KEY_ID)


async def count_request(db: Session, project: Project, per_minute: int) -> None:
    """A token bucket that all processes share. It holds a minute's worth of requests."""
    wait = await db.value(
        """WITH taken AS (
               INSERT INTO request_allowances AS bucket (project_id, full_at)
               VALUES ($1, now() + make_interval(secs => $2))
               ON CONFLICT (project_id) DO UPDATE
               SET full_at = greatest(bucket.full_at, now()) + make_interval(secs => $2)
               WHERE bucket.full_at + make_interval(secs => $2) <= now() + interval '1 minute'
               RETURNING 1
           )
           SELECT coalesce((
               SELECT extract(epoch FROM full_at - now())::float8 + $2 - 60
               FROM request_allowances WHERE project_id = $1
           ), $2) WHERE NOT EXISTS (SELECT FROM taken)""",
        project.id,
        60 / per_minute,
    )
    if wait is not None:
        seconds = max(math.ceil(wait), 1)
        raise RateLimited(
            f"Rate limit reached: this project may make {per_minute} requests a minute. "
            f"Please try again in {seconds} seconds.",
            code="rate_limit_exceeded",
            headers={"Retry-After": str(seconds)},
        )


def _digest(key: str) -> bytes:
    # Keys are long and random, so a slow hash would add nothing.
    return hashlib.sha256(key.encode(errors="surrogatepass")).digest()
