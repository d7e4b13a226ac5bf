"""API keys. The database holds only a key's hash, and its last four characters."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Literal

from threadwell.errors import ApiError
from threadwell.ids import new_id
from threadwell.resources import projects
from threadwell.resources.projects import Project
from threadwell.storage.database import Session
from threadwell.text import storable

Status = Literal["active", "expired", "revoked"]

_SETTING_KEY_ID = "key_setting"
_HINTED_LENGTH = 20  # Four characters of a shorter key would give too much of it away.
_COLUMNS = """api_keys.id, projects.name, api_keys.created_at, revoked_at, api_keys.name, hint,
    is_read_only, expires_at, last_used_at, account_id,
    CASE WHEN revoked_at IS NOT NULL THEN 'revoked'
         WHEN expires_at <= now() THEN 'expired' ELSE 'active' END"""
_WITH_PROJECTS = "LEFT JOIN projects ON projects.id = project_id"
_USE_IS_STALE = "coalesce(last_used_at < now() - interval '1 minute', true)"


@dataclass(frozen=True, slots=True)
class Key:
    id: str
    project: str | None  # Its name. An admin key has none.
    created_at: datetime
    revoked_at: datetime | None
    name: str
    hint: str
    is_read_only: bool
    expires_at: datetime | None
    last_used_at: datetime | None  # To the minute.
    account_id: str | None
    status: Status

    @property
    def is_admin(self) -> bool:
        return self.project is None


_KEY_WIDTH = len(fields(Key))


@dataclass(frozen=True, slots=True)
class NewKey:
    project_id: int | None
    name: str = ""
    is_read_only: bool = False
    expires_at: datetime | None = None
    account_id: str | None = None


@dataclass(frozen=True, slots=True)
class Holder:
    """Whoever presents a key."""

    key: Key
    project: Project | None
    use_is_stale: bool


def new_secret(*, is_admin: bool = False) -> str:
    return new_id("sk-tw-admin-" if is_admin else "sk-tw-", 43)


def hint_of(secret: str) -> str:
    return secret[-4:] if len(secret) >= _HINTED_LENGTH else ""


async def create(db: Session, new: NewKey) -> tuple[Key, str]:
    """Returns the key and its secret."""
    secret = new_secret(is_admin=new.project_id is None)
    key = await _add(db, new, secret, _new_key_id())
    assert key
    return key, secret


async def admit_to_default(db: Session, secret: str, key_id: str | None = None) -> None:
    """A key that is known already, even as revoked, stays as it is."""
    project = await projects.ensure(db, projects.DEFAULT_PROJECT)
    await _add(db, NewKey(project.id), secret, key_id or _new_key_id())


async def use_setting_key(db: Session, secret: str) -> None:
    """Admits the key from the settings, and retires the one that stood there before."""
    # If that one was revoked it is kept under another id, so that it can never come back.
    await db.execute(
        """WITH retired AS (
               DELETE FROM api_keys WHERE id = $1 AND sha256 <> $2 AND revoked_at IS NULL
           )
           UPDATE api_keys SET id = $3 WHERE id = $1 AND sha256 <> $2 AND revoked_at IS NOT NULL""",
        _SETTING_KEY_ID,
        _digest(secret),
        _new_key_id(),
    )
    await admit_to_default(db, secret, _SETTING_KEY_ID)


async def listed(db: Session) -> list[Key]:
    """Admin keys, then each project's."""
    return await _selected(db, "true")


async def of_project(db: Session, project_id: int | None) -> list[Key]:
    """Oldest first. With None, the admin keys."""
    return await _selected(db, "project_id IS NOT DISTINCT FROM $1", project_id)


async def find(db: Session, project_id: int | None, key_id: str) -> Key | None:
    condition = "project_id IS NOT DISTINCT FROM $1 AND api_keys.id = $2"
    return next(iter(await _selected(db, condition, project_id, key_id)), None)


async def change(db: Session, key: Key, values: Mapping[str, object]) -> Key:
    """`values` is keyed by the names of `NewKey`'s fields."""
    changes = ", ".join(f"{column} = ${number}" for number, column in enumerate(values, 2))
    update = f"UPDATE api_keys SET {changes} WHERE id = $1"
    return (values and await _written(db, update, key.id, *values.values())) or key


async def revoke(db: Session, secret_or_id: str) -> Key | None:
    return await _written(
        db,
        "UPDATE api_keys SET revoked_at = coalesce(revoked_at, now()) WHERE id = $1 OR sha256 = $2",
        storable(secret_or_id),
        _digest(secret_or_id),
    )


async def holder_of(db: Session, secret: str) -> Holder | None:
    """None for a key that is unknown or revoked."""
    row = await db.row(
        f"""SELECT {_COLUMNS}, {_USE_IS_STALE}, projects.* FROM api_keys {_WITH_PROJECTS}
            WHERE sha256 = $1 AND revoked_at IS NULL""",
        _digest(secret),
    )
    if row is None:
        return None
    key = Key(*row[:_KEY_WIDTH])
    project = None if key.is_admin else Project(**dict([*row.items()][_KEY_WIDTH + 1 :]))
    return Holder(key, project, row[_KEY_WIDTH])


async def is_active(db: Session, secret: str) -> bool:
    holder = await holder_of(db, secret)
    return holder is not None and holder.key.status == "active"


async def note_use(db: Session, key: Key) -> None:
    """Of requests that come together one writes, and none waits or fails for it."""
    with suppress(ApiError):
        await db.execute(
            f"""UPDATE api_keys SET last_used_at = now() WHERE id = (
                    SELECT id FROM api_keys WHERE id = $1 AND {_USE_IS_STALE}
                    FOR NO KEY UPDATE SKIP LOCKED
                )""",
            key.id,
        )


async def _add(db: Session, new: NewKey, secret: str, key_id: str) -> Key | None:
    return await _written(
        db,
        """INSERT INTO api_keys
               (id, sha256, hint, project_id, name, is_read_only, expires_at, account_id)
           VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING""",
        *(key_id, _digest(secret), hint_of(secret)),
        *(new.project_id, new.name, new.is_read_only, new.expires_at, new.account_id),
    )


async def _selected(db: Session, condition: str, *arguments: object) -> list[Key]:
    rows = await db.fetch(
        f"""SELECT {_COLUMNS} FROM api_keys {_WITH_PROJECTS} WHERE {condition}
            ORDER BY projects.name NULLS FIRST, api_keys.created_at, api_keys.id""",
        *arguments,
    )
    return [Key(*row) for row in rows]


async def _written(db: Session, write: str, *arguments: object) -> Key | None:
    row = await db.row(
        f"""WITH written AS ({write} RETURNING *)
            SELECT {_COLUMNS} FROM written AS api_keys {_WITH_PROJECTS}""",
        *arguments,
    )
    return None if row is None else Key(*row)


def _new_key_id() -> str:
    return new_id("key_", 12)


def _digest(secret: str) -> bytes:
    # Keys are long and random, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode(errors="surrogatepass")).digest()
