"""Projects and their limits."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

from asyncpg import UniqueViolationError

from threadwell.errors import InvalidRequest, NotFound, RateLimited, SetupError
from threadwell.resources import retention
from threadwell.resources.run_status import IS_OPEN
from threadwell.storage.database import Session

DEFAULT_PROJECT = "default"
MAX_NAME_LENGTH = 64


@dataclass(frozen=True, slots=True)
class Project:
    """A limit of None follows the server's setting."""

    id: int
    name: str
    created_at: datetime
    archived_at: datetime | None = None
    stored_bytes: int = 0
    max_stored_bytes: int | None = None
    max_open_runs: int | None = None
    max_requests_per_minute: int | None = None
    max_tokens_per_month: int | None = None
    max_cents_per_month: int | None = None
    retention_days: int | None = None  # Idle threads and responses go after so many.
    # For what its clients hold and must not read.
    sealing_key: bytes = field(default=b"", repr=False)

    @property
    def public_id(self) -> str:
        return public_id(self.id)


# What an admin key acts for, until it names a project. No row belongs to it.
NO_PROJECT = Project(0, "", datetime.min.replace(tzinfo=UTC))


def public_id(project_id: int) -> str:
    return f"proj_{project_id}"


def id_in(text: str) -> int | None:
    found = re.fullmatch(r"proj_([0-9]{1,18})", text)
    return int(found[1]) if found else None


def checked_name(name: str, noun: str = "project") -> str:
    """Names that look the same are the same, however a keyboard composed them."""
    name = unicodedata.normalize("NFC", name).strip()
    if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise SetupError(f"Give the {noun} a name of 1 to {MAX_NAME_LENGTH} printable characters.")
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


async def get(db: Session, id_or_name: str) -> Project:
    condition, value = ("id", id_in(id_or_name)) if id_in(id_or_name) else ("name", id_or_name)
    if (row := await db.row(f"SELECT * FROM projects WHERE {condition} = $1", value)) is None:
        raise NotFound.of("project", id_or_name)
    return Project(**row)


async def ensure(db: Session, name: str) -> Project:
    """Makes it, if there is none of this name."""
    return await _inserted(db, name) or (await listed(db, name))[0]


async def create(db: Session, name: str) -> Project:
    if (project := await _inserted(db, name)) is None:
        raise _name_taken(name)
    return project


async def rename(db: Session, project: Project, name: str) -> Project:
    if name == project.name:
        return project
    if DEFAULT_PROJECT in (name, project.name):  # Settings and /metrics know it by its name.
        raise InvalidRequest(f"The name '{DEFAULT_PROJECT}' cannot be moved.", param="name")
    try:
        return await _changed(db, project, "name = $2", name)
    except UniqueViolationError:
        raise _name_taken(name) from None


async def archive(db: Session, project: Project) -> Project:
    if project.name == DEFAULT_PROJECT:
        raise InvalidRequest(f"The project '{DEFAULT_PROJECT}' cannot be archived.")
    return await _changed(db, project, "archived_at = coalesce(archived_at, now())")


async def unarchive(db: Session, project: Project) -> Project:
    return await _changed(db, project, "archived_at = NULL")


def check_active(project: Project) -> None:
    if project.archived_at:
        raise InvalidRequest(f"The project '{project.name}' is archived: unarchive it first.")


async def set_limits(db: Session, project: Project, limits: Mapping[str, int | None]) -> Project:
    """`limits` is keyed by the names of `Project`'s fields."""
    if not limits:
        return project
    changes = ", ".join(f"{column} = ${number}" for number, column in enumerate(limits, 2))
    project = await _changed(db, project, changes, *limits.values())
    if "max_requests_per_minute" in limits:  # What it spent was priced at the old rate.
        await db.execute("DELETE FROM request_allowances WHERE project_id = $1", project.id)
    if limits.get("retention_days"):
        db.signal(retention.TOPIC)
    return project


async def open_runs(db: Session) -> dict[int, int]:
    """By project id."""
    return dict(await db.fetch(f"SELECT project_id, count(*) FROM runs WHERE {IS_OPEN} GROUP BY 1"))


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


async def _inserted(db: Session, name: str) -> Project | None:
    # Each start asks for the default project, and a conflict would use up an id.
    row = await db.row(
        """INSERT INTO projects (name) SELECT $1 WHERE NOT EXISTS (
               SELECT FROM projects WHERE name = $1
           ) ON CONFLICT DO NOTHING RETURNING *""",
        name,
    )
    return None if row is None else Project(**row)


async def _changed(db: Session, project: Project, changes: str, *values: object) -> Project:
    update = f"UPDATE projects SET {changes} WHERE id = $1 RETURNING *"
    [row] = await db.fetch(update, project.id, *values)
    return Project(**row)


def _name_taken(name: str) -> InvalidRequest:
    message = f"There is a project named '{name}' already."
    return InvalidRequest(message, param="name", code="duplicate_name")
