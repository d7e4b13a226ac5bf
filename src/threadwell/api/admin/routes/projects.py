"""/v1/organization/projects"""

from typing import Annotated

from fastapi import Query

from threadwell.api.admin.routing import AdminRoute, page_of
from threadwell.api.admin.shapes.projects import (
    CreateProject,
    ModifyProject,
    ProjectObject,
    ProjectsQuery,
    project_object,
)
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import ListObject, list_object
from threadwell.resources import projects
from threadwell.resources.projects import Project
from threadwell.resources.usage import budgets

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


async def _shown(caller: CallerContext, *shown: Project) -> list[ProjectObject]:
    open_runs = await projects.open_runs(caller.db)
    services = caller.services
    spent = await budgets.this_month(caller.db, [each.id for each in shown], services.meter)
    return [
        project_object(each, services.settings, open_runs.get(each.id, 0), spent[each.id])
        for each in shown
    ]
