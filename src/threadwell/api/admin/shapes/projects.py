"""Projects and their limits."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from threadwell.api.admin.shapes.base import AdminPage, Name
from threadwell.api.http.shapes import epoch
from threadwell.records.validated import Input
from threadwell.resources.projects import Project
from threadwell.resources.retention import MOST_DAYS
from threadwell.settings import Settings

RATE_LIMIT_ID = "rl-all"  # A project has one, over all models.

_Count = Annotated[int, Field(ge=1, le=2**31 - 1)]
_MOST = 2**53 - 1  # That a JSON number holds exactly.


class SetLimits(Input):
    """Null follows the server's setting, and one that is left out stays as it is."""

    max_stored_bytes: Annotated[int, Field(ge=0, le=_MOST)] | None = None
    max_open_runs: _Count | None = None
    max_requests_per_minute: _Count | None = None
    max_tokens_per_month: Annotated[int, Field(ge=0, le=_MOST)] | None = None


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


class ModifyRateLimit(Input):
    max_requests_per_1_minute: _Count | None = None


class ProjectsQuery(AdminPage):
    include_archived: bool = False


class LimitsObject(TypedDict):
    max_stored_bytes: int | None
    max_open_runs: int | None
    max_requests_per_minute: int | None
    max_tokens_per_month: int | None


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


class RateLimitObject(TypedDict):
    id: str
    object: Literal["project.rate_limit"]
    model: Literal["*"]
    max_requests_per_1_minute: int | None
    max_tokens_per_1_minute: None


def project_object(project: Project, settings: Settings, open_runs: int) -> ProjectObject:
    return {
        "id": project.public_id,
        "object": "organization.project",
        "name": project.name,
        "created_at": epoch(project.created_at),
        "archived_at": epoch(project.archived_at),
        "status": "archived" if project.archived_at else "active",
        "limits": {
            "max_stored_bytes": project.max_stored_bytes,
            "max_open_runs": project.max_open_runs,
            "max_requests_per_minute": project.max_requests_per_minute,
            "max_tokens_per_month": project.max_tokens_per_month,
        },
        "default_limits": {
            "max_stored_bytes": settings.project_storage_bytes,
            "max_open_runs": settings.project_open_runs,
            "max_requests_per_minute": settings.project_requests_per_minute,
            "max_tokens_per_month": None,
        },
        "retention_days": project.retention_days,
        "stored_bytes": project.stored_bytes,
        "open_runs": open_runs,
    }


def rate_limit_object(project: Project, settings: Settings) -> RateLimitObject:
    return {
        "id": RATE_LIMIT_ID,
        "object": "project.rate_limit",
        "model": "*",
        "max_requests_per_1_minute": project.max_requests_per_minute
        or settings.project_requests_per_minute,
        "max_tokens_per_1_minute": None,
    }
