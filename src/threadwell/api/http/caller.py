"""Who is calling, and all that a route may use on their behalf."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request

from threadwell import confined
from threadwell.api.http.admission import Admission
from threadwell.errors import Unauthorized
from threadwell.llm.models import Models
from threadwell.metrics import Metrics
from threadwell.outbound.door import Door
from threadwell.resources import projects
from threadwell.resources.files import Contents
from threadwell.resources.journal import Executor
from threadwell.resources.projects import Project
from threadwell.retrieval.service import Retrieval
from threadwell.settings import Settings
from threadwell.storage.database import Database, ProjectSession


@dataclass(frozen=True, slots=True)
class Services:
    """The parts of a process, built once."""

    settings: Settings
    database: Database
    contents: Contents
    models: Models
    retrieval: Retrieval
    metrics: Metrics
    door: Door


@dataclass(slots=True)
class CallerContext:
    services: Services
    request: Request
    project: Project
    # A transaction that commits when the route returns. On a GET, single statements instead.
    db: ProjectSession
    # Closed once the response has been sent.
    until_sent: ExitStack
    reply_headers: dict[str, str] = field(default_factory=dict)
    # Objects whose deletion must erase a remembered reply, beyond those that it names.
    reply_owners: list[str] = field(default_factory=list)

    @property
    def executor(self) -> Executor:
        executor: Executor = self.request.app.state.executor
        return executor

    @property
    def admission(self) -> Admission:
        admission: Admission = self.request.app.state.admission
        return admission

    @property
    def statements(self) -> ProjectSession:
        """For a POST that waits: holds no connection between queries."""
        return self.services.database.statements(self.project.id)


async def _current(request: Request) -> CallerContext:
    caller: CallerContext = request.scope["caller"]
    return caller


Caller = Annotated[CallerContext, Depends(_current)]


async def identify(request: Request, until_sent: ExitStack) -> CallerContext:
    """Checks the key and the request rate, before any of the body is read."""
    services: Services = request.app.state.services
    database = services.database
    key = _presented_key(request)
    project = await projects.for_key(database.across_projects(), key)
    if project is None:
        shown = f"{key[:3]}***{key[-4:]}" if len(key) >= 20 else "***"
        raise Unauthorized(
            f"Incorrect API key provided: {shown}. You can get a key from this server's operator.",
            code="invalid_api_key",
        )
    confined.working_for.set(project.id)
    if rate := project.max_requests_per_minute or services.settings.project_requests_per_minute:
        await projects.count_request(database.across_projects(), project, rate)
    session = database.statements if request.method == "GET" else database.transaction
    return CallerContext(services, request, project, session(project.id), until_sent)


def _presented_key(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    # Azure clients send `api-key`, and some send a placeholder as the bearer token beside it.
    key = request.headers.get("api-key") or (token if scheme.lower() == "bearer" else "")
    if not key.strip():
        raise Unauthorized(
            "You didn't provide an API key. Send it as 'Authorization: Bearer YOUR_KEY'.",
            headers={"WWW-Authenticate": "Bearer"},
        )
    return key.strip()
