"""Two of a project's limits, where the SDK looks for them. The project itself has them all."""

from threadwell.api.admin.routing import AdminRoute
from threadwell.api.admin.shapes.limits import (
    RATE_LIMIT_ID,
    DeletedSpendLimitObject,
    ModifyRateLimit,
    RateLimitObject,
    SetSpendLimit,
    SpendLimitObject,
    rate_limit_object,
    spend_limit_object,
)
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import ListObject, list_object
from threadwell.errors import NotFound
from threadwell.resources import projects
from threadwell.resources.usage import budgets

router = new_router("Projects", route_class=AdminRoute)

_RATE_LIMITS = "/organization/projects/{project_id}/rate_limits"
_SPEND_LIMIT = "/organization/projects/{project_id}/spend_limit"


@router.get(_RATE_LIMITS)
async def list_rate_limits(caller: Caller, project_id: str) -> ListObject[RateLimitObject]:
    return list_object([rate_limit_object(caller.project, caller.services.settings)], False)


@router.post(_RATE_LIMITS + "/{rate_limit_id}")
async def modify_rate_limit(
    caller: Caller, project_id: str, rate_limit_id: str, body: ModifyRateLimit
) -> RateLimitObject:
    if rate_limit_id != RATE_LIMIT_ID:
        raise NotFound.of("rate limit", rate_limit_id)
    project = caller.project
    if body.model_fields_set:
        limits = {"max_requests_per_minute": body.max_requests_per_1_minute}
        project = await projects.set_limits(caller.db, project, limits)
    return rate_limit_object(project, caller.services.settings)


@router.get(_SPEND_LIMIT)
async def get_spend_limit(caller: Caller, project_id: str) -> SpendLimitObject:
    if (cents := caller.project.max_cents_per_month) is None:
        raise NotFound("This project has no spend limit.")
    return await _spend_limit(caller, cents)


@router.post(_SPEND_LIMIT)
async def set_spend_limit(caller: Caller, project_id: str, body: SetSpendLimit) -> SpendLimitObject:
    limits = {"max_cents_per_month": body.threshold_amount}
    await projects.set_limits(caller.db, caller.project, limits)
    return await _spend_limit(caller, body.threshold_amount)


@router.delete(_SPEND_LIMIT)
async def delete_spend_limit(caller: Caller, project_id: str) -> DeletedSpendLimitObject:
    await projects.set_limits(caller.db, caller.project, {"max_cents_per_month": None})
    return {"object": "project.spend_limit.deleted", "deleted": True}


async def _spend_limit(caller: CallerContext, cents: int) -> SpendLimitObject:
    spent = await budgets.this_month(caller.db, [caller.project.id], caller.services.meter)
    return spend_limit_object(cents, spent[caller.project.id])
