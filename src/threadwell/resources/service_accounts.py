"""A service account is a name for some of a project's keys. The SDK makes keys through one."""

from dataclasses import dataclass
from datetime import datetime

from threadwell.ids import new_id
from threadwell.resources.collection import Collection, missing
from threadwell.storage.database import ProjectSession


@dataclass(frozen=True, slots=True)
class ServiceAccount:
    project_id: int
    id: str
    seq: int
    created_at: datetime
    name: str


ACCOUNTS = Collection("service_accounts", ServiceAccount, missing("service account"))


async def create(db: ProjectSession, name: str) -> ServiceAccount:
    return await ACCOUNTS.insert(db, id=new_id("svc_acct_"), name=name)


async def delete(db: ProjectSession, account_id: str) -> None:
    """Revokes its keys."""
    await ACCOUNTS.get(db, account_id, lock="UPDATE")  # So that it gains no key meanwhile.
    await db.execute(
        """UPDATE api_keys SET revoked_at = coalesce(revoked_at, now())
           WHERE project_id = $1 AND account_id = $2""",
        db.project_id,
        account_id,
    )
    await ACCOUNTS.delete(db, account_id)
