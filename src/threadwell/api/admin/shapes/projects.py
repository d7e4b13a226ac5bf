"""Projects on the wire."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from threadwell.api.admin.shapes.base import AdminPage, Name
from threadwell.api.admin.shapes.limits import LimitsObject, SetLimits, default_limits, own_limits
from threadwell.api.http.shapes import epoch
from threadwell.records.validated import Input
from threadwell.resources.projects import Project
from threadwell.resources.retention import MOST_DAYS
from threadwell.resources.usage.budgets import Spent
from threadwell.settings import Settings


class ModifyProject(Input):
    name: Name | None = None
    limits: SetLimits | None = None
    # Idle threads and responses are deleted after so many. Null keeps them.
    retention_days: Annotated[int, Field(ge=1, le=MOST_DAYS)] | None = None

    def settings(self) -> dict[str, int | None]:
        limits = self.limits.model_dump(exclude_unset=True) if self.limits else {}
        return limits | self.given("retention_days")


class CreateProject(ModifyProject):
    name: Name


class ProjectsQuery(AdminPage):
    include_archived: bool = False


class ProjectObject(TypedDict):
    id: str
    object: Literal["organization.project"]
    name: str
    created_at: int
    archived_at: int | None
    status: Literal["active", "archived"]
    limits: LimitsObject  # Its own. Where one is null, the default holds.
    default_limits: LimitsObject  # Where one is null too, there is no limit.
    retention_days: int | None
    stored_bytes: int
    open_runs: int
    tokens_this_month: int
    cost_this_month: float  # In dollars.


def project_object(
    project: Project, settings: Settings, open_runs: int, spent: Spent
) -> ProjectObject:
    return {
        "id": project.public_id,
        "object": "organization.project",
        "name": project.name,
        "created_at": epoch(project.created_at),
        "archived_at": epoch(project.archived_at),
        "status": "archived" if project.archived_at else "active",
        "limits": own_limits(project),
        "default_limits": default_limits(settings),
        "retention_days": project.retention_days,
        "stored_bytes": project.stored_bytes,
        "open_runs": open_runs,
        "tokens_this_month": spent.tokens,
        "cost_this_month": float(spent.dollars),
    }
