"""/v1/organization/projects"""

from typing import Annotated

from fastapi import Query

from threadwell.api.admin.routing import AdminRoute, page_of
from threadwell.api.admin.shapes.projects import (
    RATE_LIMIT_ID,
    CreateProject,
    ModifyProject,
    ModifyRateLimit,
    ProjectObject,
    ProjectsQuery,
    RateLimitObject,
    project_object,
    rate_limit_object,
)
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import ListObject, list_object
from threadwell.errors import NotFound
from threadwell.resources import projects
from threadwell.resources.projects import Project

router = new_router("Projects", route_class=AdminRoute)

_PROJECTS = "/organization/projects"
_PROJECT = _PROJECTS + "/{project_id}"


@router.get(_PROJECTS)
async def list_projects(
    caller: Caller, query: Annotated[ProjectsQuery, Query()]
) -> ListObject[ProjectObject]:
    page, has_more = page_of(
        sorted(await projects.listed(caller.db), key=lambda each: each.id),
        query,
        "project",
        lambda each: each.public_id,
        lambda each: query.include_archived or not each.archived_at,
    )
    return list_object(await _shown(caller, *page), has_more)


@router.post(_PROJECTS)
async def create_project(caller: Caller, body: CreateProject) -> ProjectObject:
    project = await projects.create(caller.db, body.name)
    return (await _shown(caller, await projects.set_limits(caller.db, project, body.settings())))[0]


@router.get(_PROJECT)
async def get_project(caller: Caller, project_id: str) -> ProjectObject:
    return (await _shown(caller, caller.project))[0]


@router.post(_PROJECT)
async def modify_project(caller: Caller, project_id: str, body: ModifyProject) -> ProjectObject:
    project = caller.project
    if body.name:
        project = await projects.rename(caller.db, project, body.name)
    return (await _shown(caller, await projects.set_limits(caller.db, project, body.settings())))[0]


@router.post(_PROJECT + "/archive")
async def archive_project(caller: Caller, project_id: str) -> ProjectObject:
    """Its keys are refused from the next request on. Its data stays."""
    return (await _shown(caller, await projects.archive(caller.db, caller.project)))[0]


@router.post(_PROJECT + "/unarchive")
async def unarchive_project(caller: Caller, project_id: str) -> ProjectObject:
    return (await _shown(caller, await projects.unarchive(caller.db, caller.project)))[0]


@router.get(_PROJECT + "/rate_limits")
async def list_rate_limits(caller: Caller, project_id: str) -> ListObject[RateLimitObject]:
    return list_object([rate_limit_object(caller.project, caller.services.settings)], False)


@router.post(_PROJECT + "/rate_limits/{rate_limit_id}")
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


async def _shown(caller: CallerContext, *shown: Project) -> list[ProjectObject]:
    open_runs = await projects.open_runs(caller.db)
    settings = caller.services.settings
    return [project_object(each, settings, open_runs.get(each.id, 0)) for each in shown]
