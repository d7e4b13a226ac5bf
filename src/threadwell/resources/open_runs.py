"""A project's limit of open runs. Those that are not stored count in their own process."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from threadwell.errors import RateLimited
from threadwell.resources.run_status import IS_OPEN
from threadwell.storage.database import ProjectSession

_unstored: Counter[int] = Counter()


async def require_room(db: ProjectSession, limit: int | None) -> None:
    if not limit:
        return
    # Requests take turns from here to their commit, so that the count stays true.
    await db.execute("SELECT pg_advisory_xact_lock(hashtext('open runs'), $1)", db.project_id)
    count = await db.value(
        f"SELECT count(*) FROM runs WHERE project_id = $1 AND {IS_OPEN}", db.project_id
    )
    if count + _unstored[db.project_id] >= limit:
        raise RateLimited(
            f"The project has reached its limit of {limit} open runs. Wait for one to end, or "
            "cancel one.",
            code="too_many_open_runs",
            headers={"Retry-After": "1"},
        )


@contextmanager
def unstored(project_id: int) -> Iterator[None]:
    _unstored[project_id] += 1
    try:
        yield
    finally:
        _unstored[project_id] -= 1
