"""Projects, their keys and their limits. The database holds only a key's hash."""

import hashlib
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from threadwell.errors import RateLimited, SetupError
from threadwell.ids import new_id
from threadwell.resources.run_status import IS_OPEN
from threadwell.storage.database import Session
from threadwell.text import storable

DEFAULT_PROJECT = "default"
_SETTING_KEY_ID = "key_setting"
_MAX_NAME_LENGTH = 64
_KEY_COLUMNS = "api_keys.id, name, api_keys.created_at, revoked_at"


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
    retention_days: int | None  # Idle threads and responses go after so many. None keeps them.
    sealing_key: bytes = field(repr=False)  # For what its clients hold and must not read.


@dataclass(frozen=True, slots=True)
class Key:
    id: str
    project: str
    created_at: datetime
    revoked_at: datetime | None


def checked_name(name: str) -> str:
    """Names that look the same are the same, however a keyboard composed them."""
    name = unicodedata.normalize("NFC", name).strip()
    if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable()):
        raise SetupError(
            f"Give the project a name of 1 to {_MAX_NAME_LENGTH} printable characters."
        )
    return name


async def listed(db: Session, name: str | None = None) -> list[Project]:
    rows = await db.fetch(
        "SELECT * FROM projects WHERE name = coalesce($1, name) ORDER BY name", name
    )
    return [Project(**row) for row in rows]


async def named(db: Session, name: str) -> Project:
    if not (found := await listed(db, checked_name(name))):
        raise SetupError(f"There is no project '{name}': `threadwell projects list` shows them.")
    return found[0]


async def set_limits(db: Session, project: Project, limits: Mapping[str, int | None]) -> Project:
    """`limits` is keyed by the names of `Project`'s fields."""
    changes = ", ".join(f"{column} = ${number}" for number, column in enumerate(limits, 2))
    [row] = await db.fetch(
        f"UPDATE projects SET {changes} WHERE id = $1 RETURNING *", project.id, *limits.values()
    )
    if "max_requests_per_minute" in limits:  # What it spent was priced at the old rate.
        await db.execute("DELETE FROM request_allowances WHERE project_id = $1", project.id)
    return Project(**row)


async def open_runs(db: Session) -> dict[int, int]:
    """By project id."""
    return dict(await db.fetch(f"SELECT project_id, count(*) FROM runs WHERE {IS_OPEN} GROUP BY 1"))


def new_key() -> str:
    return new_id("sk-tw-", 43)


async def create_key(db: Session, project_name: str) -> tuple[str, str]:
    """Returns the key's id and the key."""
    key_id, key = _new_key_id(), new_key()
    await add_key(db, project_name, key, key_id)
    return key_id, key


async def keys(db: Session, project: Project | None) -> list[Key]:
    rows = await db.fetch(
        f"""SELECT {_KEY_COLUMNS} FROM api_keys JOIN projects ON projects.id = project_id
            WHERE project_id = coalesce($1, project_id) ORDER BY name, api_keys.created_at""",
        project and project.id,
    )
    return [Key(*row) for row in rows]


async def revoke_key(db: Session, key_or_id: str) -> Key | None:
    row = await db.row(
        f"""UPDATE api_keys SET revoked_at = coalesce(revoked_at, now()) FROM projects
            WHERE projects.id = project_id AND (api_keys.id = $1 OR sha256 = $2)
            RETURNING {_KEY_COLUMNS}""",
        storable(key_or_id),
        _digest(key_or_id),
    )
    return None if row is None else Key(*row)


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
        key_id or _new_key_id(),
        _digest(key),
        project_name,
    )


async def use_setting_key(db: Session, key: str) -> None:
    """Admits the key from the settings, and retires the one that stood there before."""
    # If that one was revoked it is kept under another id, so that it can never come back.
    await db.execute(
        """WITH retired AS (
               DELETE FROM api_keys WHERE id = $1 AND sha256 <> $2 AND revoked_at IS NULL
           )
           UPDATE api_keys SET id = $3 WHERE id = $1 AND sha256 <> $2 AND revoked_at IS NOT NULL""",
        _SETTING_KEY_ID,
        _digest(key),
        _new_key_id(),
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
        # A request that began before its rival finds the bucket a moment too empty.
        seconds = max(math.ceil(min(wait, 60 / per_minute)), 1)
        raise RateLimited(
            f"Rate limit reached: this project may make {per_minute} requests a minute. "
            f"Please try again in {seconds} seconds.",
            code="rate_limit_exceeded",
            headers={"Retry-After": str(seconds)},
        )


def _new_key_id() -> str:
    return new_id("key_", 12)


def _digest(key: str) -> bytes:
    # Keys are long and random, so a slow hash would add nothing.
    return hashlib.sha256(key.encode(errors="surrogatepass")).digest()
