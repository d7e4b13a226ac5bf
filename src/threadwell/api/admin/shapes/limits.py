"""A project's limits."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from threadwell.records.validated import Input
from threadwell.resources.projects import Project
from threadwell.resources.usage.budgets import Spent
from threadwell.settings import Settings

RATE_LIMIT_ID = "rl-all"  # A project has one, over all models.

_Count = Annotated[int, Field(ge=1, le=2**31 - 1)]
_Total = Annotated[int, Field(ge=0, le=2**53 - 1)]  # As much as a JSON number holds exactly.


class SetLimits(Input):
    """Null follows the server's setting, and one that is left out stays as it is."""

    max_stored_bytes: _Total | None = None
    max_open_runs: _Count | None = None
    max_requests_per_minute: _Count | None = None
    max_tokens_per_month: _Total | None = None
    max_cents_per_month: _Total | None = None


class ModifyRateLimit(Input):
    max_requests_per_1_minute: _Count | None = None


class SetSpendLimit(Input):
    currency: Literal["USD"]
    interval: Literal["month"]
    threshold_amount: _Total = Field(description="In cents.")


class LimitsObject(TypedDict):
    max_stored_bytes: int | None
    max_open_runs: int | None
    max_requests_per_minute: int | None
    max_tokens_per_month: int | None
    max_cents_per_month: int | None


class RateLimitObject(TypedDict):
    id: str
    object: Literal["project.rate_limit"]
    model: Literal["*"]
    max_requests_per_1_minute: int | None
    max_tokens_per_1_minute: None


class Enforcement(TypedDict):
    status: Literal["inactive", "enforcing"]


class SpendLimitObject(TypedDict):
    object: Literal["project.spend_limit"]
    currency: Literal["USD"]
    interval: Literal["month"]
    threshold_amount: int
    enforcement: Enforcement


class DeletedSpendLimitObject(TypedDict):
    object: Literal["project.spend_limit.deleted"]
    deleted: bool


def own_limits(project: Project) -> LimitsObject:
    return {
        "max_stored_bytes": project.max_stored_bytes,
        "max_open_runs": project.max_open_runs,
        "max_requests_per_minute": project.max_requests_per_minute,
        "max_tokens_per_month": project.max_tokens_per_month,
        "max_cents_per_month": project.max_cents_per_month,
    }


def default_limits(settings: Settings) -> LimitsObject:
    return {
        "max_stored_bytes": settings.project_storage_bytes,
        "max_open_runs": settings.project_open_runs,
        "max_requests_per_minute": settings.project_requests_per_minute,
        "max_tokens_per_month": None,
        "max_cents_per_month": None,
    }


def rate_limit_object(project: Project, settings: Settings) -> RateLimitObject:
    rate = project.max_requests_per_minute or settings.project_requests_per_minute
    return {
        "id": RATE_LIMIT_ID,
        "object": "project.rate_limit",
        "model": "*",
        "max_requests_per_1_minute": rate,
        "max_tokens_per_1_minute": None,
    }


def spend_limit_object(cents: int, spent: Spent) -> SpendLimitObject:
    return {
        "object": "project.spend_limit",
        "currency": "USD",
        "interval": "month",
        "threshold_amount": cents,
        "enforcement": {"status": "enforcing" if spent.dollars * 100 >= cents else "inactive"},
    }
