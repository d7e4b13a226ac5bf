"""/v1/organization/usage, and /v1/organization/costs"""

import re
from typing import Annotated

from fastapi import Query
from starlette.types import Receive, Scope, Send

from threadwell.api.admin.routing import AdminRoute
from threadwell.api.admin.shapes import usage_queries
from threadwell.api.admin.shapes.usage import (
    UsagePage,
    cost_results,
    storage_results,
    usage_page,
    usage_results,
)
from threadwell.api.admin.shapes.usage_queries import Report, UsageQuery
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.routing import new_router
from threadwell.resources.usage import reports, storage

_BRACKETS = re.compile(rb"(\[\]|%5B%5D)=", re.IGNORECASE)


class _UsageRoute(AdminRoute):
    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        """The SDKs write a list as `name[]=…`, and people as `name=…`."""
        scope["query_string"] = _BRACKETS.sub(b"=", scope["query_string"])
        await super().handle(scope, receive, send)


router = new_router("Usage", route_class=_UsageRoute)

Asked = Annotated[UsageQuery, Query()]


@router.get("/organization/usage/completions")
async def get_completions_usage(caller: Caller, query: Asked) -> UsagePage:
    """Runs, responses, compactions and relayed completions."""
    return await _report(caller, query, usage_queries.COMPLETIONS)


@router.get("/organization/usage/embeddings")
async def get_embeddings_usage(caller: Caller, query: Asked) -> UsagePage:
    return await _report(caller, query, usage_queries.EMBEDDINGS)


@router.get("/organization/usage/images")
async def get_images_usage(caller: Caller, query: Asked) -> UsagePage:
    return await _report(caller, query, usage_queries.IMAGES)


@router.get("/organization/usage/code_interpreter_sessions")
async def get_sandbox_usage(caller: Caller, query: Asked) -> UsagePage:
    return await _report(caller, query, usage_queries.SESSIONS)


@router.get("/organization/usage/file_search_calls")
async def get_file_search_usage(caller: Caller, query: Asked) -> UsagePage:
    return await _report(caller, query, usage_queries.FILE_SEARCHES)


@router.get("/organization/usage/web_search_calls")
async def get_web_search_usage(caller: Caller, query: Asked) -> UsagePage:
    return await _report(caller, query, usage_queries.WEB_SEARCHES)


@router.get("/organization/costs")
async def get_costs(caller: Caller, query: Asked) -> UsagePage:
    """At the prices that each model had when it was used."""
    return await _report(caller, query, usage_queries.COSTS)


@router.get("/organization/usage/vector_stores")
async def get_storage_usage(caller: Caller, query: Asked) -> UsagePage:
    """What vector stores and files held at the end of each bucket."""
    period, next_page = query.period()
    by_project = "project_id" in query.group_by
    rows = await storage.levels(caller.db, period, query.wanted_projects(), by_project=by_project)
    return usage_page(period, next_page, storage_results(rows))


async def _report(caller: CallerContext, query: UsageQuery, report: Report) -> UsagePage:
    period, next_page = query.period(report)
    if query.matches_nothing:
        return usage_page(period, next_page, [])
    await caller.services.meter.write()
    rows = await reports.sums(caller.db, query.question(report, period))
    if report is usage_queries.COSTS:
        return usage_page(period, next_page, cost_results(query, rows))
    return usage_page(period, next_page, usage_results(report, rows))
