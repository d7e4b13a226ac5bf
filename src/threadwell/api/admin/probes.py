"""Probes for orchestrators, which need no key, and metrics, which need the operator's."""

from contextlib import ExitStack

from fastapi import APIRouter, Request, Response

from threadwell.api.admin import monitoring
from threadwell.api.http.access import Access
from threadwell.api.http.caller import Services, identify
from threadwell.errors import Unauthorized, Unavailable
from threadwell.resources.projects import DEFAULT_PROJECT

router = APIRouter(tags=["Probes"])


@router.get("/healthz")
async def check_health() -> dict[str, str]:
    """The process is up."""
    return {"status": "ok"}


@router.get("/readyz", responses={503: {"description": "The database does not answer."}})
async def check_readiness(request: Request) -> dict[str, str]:
    """The process can serve requests."""
    services: Services = request.app.state.services
    if not await services.database.answers():
        raise Unavailable("The database is unavailable.", headers={"Retry-After": "1"})
    return {"status": "ok"}


@router.get("/metrics", include_in_schema=False)
async def get_metrics(request: Request) -> Response:
    """They count the work of all projects, so another project's key does not open them."""
    caller = await identify(request, ExitStack(), Access("anyone", only_reads=True))
    if not (caller.key.is_admin or caller.project.name == DEFAULT_PROJECT):
        raise Unauthorized(f"Metrics need an admin key, or one of the project '{DEFAULT_PROJECT}'.")
    body = await monitoring.exposition(caller.services)
    return Response(body, media_type=monitoring.CONTENT_TYPE)
