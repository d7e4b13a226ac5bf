"""Probes for orchestrators. They need no key."""

from fastapi import APIRouter, Request

from threadwell.api.caller import Services

router = APIRouter(tags=["Probes"])


@router.get("/healthz")
async def check_health() -> dict[str, str]:
    """The process is up."""
    return {"status": "ok"}


@router.get("/readyz", responses={503: {"description": "The database does not answer."}})
async def check_readiness(request: Request) -> dict[str, str]:
    """The process can serve requests."""
    services: Services = request.app.state.services
    await services.database.across_projects().execute("SELECT 1")
    return {"status": "ok"}
