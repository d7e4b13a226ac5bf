"""Who is calling, and all that a route may use on their behalf."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request

from threadwell import confined, metering
from threadwell.api.http.access import Access, admitted
from threadwell.api.http.admission import Admission
from threadwell.llm.models import Models
from threadwell.metrics import Metrics
from threadwell.outbound.door import Door
from threadwell.resources import projects
from threadwell.resources.files import Contents
from threadwell.resources.journal import Executor
from threadwell.resources.keys import Key
from threadwell.resources.projects import Project
from threadwell.resources.usage import budgets
from threadwell.resources.usage.meter import Meter
from threadwell.retrieval.service import Retrieval
from threadwell.settings import Settings
from threadwell.storage.database import Database, ProjectSession
from threadwell.tracing.tracer import Tracer


@dataclass(frozen=True, slots=True)
class Services:
    """The parts of a process, built once."""

    settings: Settings
    database: Database
    contents: Contents
    models: Models
    retrieval: Retrieval
    metrics: Metrics
    meter: Meter
    door: Door
    tracer: Tracer | None


@dataclass(slots=True)
class CallerContext:
    services: Services
    request: Request
    key: Key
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

    def count_as_open(self) -> None:
        """Until the reply has been sent. An operator must get through to a project that is full."""
        if not self.key.is_admin:
            self.until_sent.callback(self.admission.requests.take(self.project.id))

    async def require_budget(self) -> None:
        """For a route that spends tokens, before its transaction has taken a connection."""
        await budgets.require_room(self.statements, self.project, self.services.meter)


async def _current(request: Request) -> CallerContext:
    caller: CallerContext = request.scope["caller"]
    return caller


Caller = Annotated[CallerContext, Depends(_current)]


async def identify(request: Request, until_sent: ExitStack, access: Access) -> CallerContext:
    """Checks the key, its rights and the request rate, before any of the body is read."""
    services: Services = request.app.state.services
    database = services.database
    key, project = await admitted(database.across_projects(), request, access)
    confined.working_for.set(project.id)
    metering.payer.set(services.meter.payer(project.id, key.id))
    rate = project.max_requests_per_minute or services.settings.project_requests_per_minute
    if rate and not key.is_admin:  # An operator must get through to a project that is flooded.
        await projects.count_request(database.across_projects(), project, rate)
    session = database.statements if request.method == "GET" else database.transaction
    return CallerContext(services, request, key, project, session(project.id), until_sent)
