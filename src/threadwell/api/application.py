"""Puts the routes together."""

from importlib import metadata

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from threadwell.api import console
from threadwell.api.admin import probes
from threadwell.api.admin.routes import (
    keys,
    limits,
    own_key,
    projects,
    service_accounts,
    usage,
    webhooks,
)
from threadwell.api.assistants.routes import assistants, messages, runs, steps, threads, turns
from threadwell.api.assistants.stream.events import StreamEvent
from threadwell.api.assistants.v1 import files as v1_files
from threadwell.api.assistants.v1 import writes as v1_writes
from threadwell.api.assistants.v1.detection import is_v1
from threadwell.api.assistants.v1.requests import word_in_v1_terms
from threadwell.api.files.routes import files, uploads, vector_store_files, vector_stores
from threadwell.api.http.admission import Admission
from threadwell.api.http.caller import Services
from threadwell.api.http.edge import CrashGuard, Edge
from threadwell.api.http.openapi import describe_fully
from threadwell.api.http.replies import error_reply
from threadwell.api.http.validation import explain, most_telling
from threadwell.api.inspection import routes as inspection
from threadwell.api.models import routes as models
from threadwell.api.responses.routes import containers, conversations, responses
from threadwell.api.responses.shapes.responses import ResponseEvent
from threadwell.api.responses.stream import socket
from threadwell.errors import ApiError, InvalidRequest, NotFound
from threadwell.resources.journal import Executor

_DESCRIPTION = """A self-hosted server for OpenAI's Assistants and Responses APIs.

This describes the v2 shapes. With `OpenAI-Beta: assistants=v1`, the assistant and thread routes
take and return the v1 shapes instead. Each `/v1` path is also served under `/openai`, `/openai/v1`
and `/openai/deployments/NAME`, for Azure clients."""

# Runs come before threads, or `/threads/runs` would be taken for a thread's id.
ROUTERS = (
    v1_writes.router,
    runs.router,
    messages.router,
    steps.router,
    threads.router,
    assistants.router,
    responses.router,
    socket.router,
    conversations.router,
    containers.router,
    inspection.router,
    files.router,
    vector_stores.router,
    vector_store_files.router,
    models.router,
    uploads.router,
    v1_files.router,
    own_key.router,
    projects.router,
    keys.router,
    service_accounts.router,
    limits.router,
    usage.router,
    webhooks.router,
    webhooks.admin_router,
    probes.router,
    console.router,
    turns.router,
)


def build_api() -> FastAPI:
    api = FastAPI(
        title="Threadwell",
        version=metadata.version("threadwell"),
        description=_DESCRIPTION,
        docs_url=None,  # Both pages would load their scripts from other hosts.
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers={
            ApiError: _on_api_error,
            RequestValidationError: _on_invalid_request,
            HTTPException: _on_http_error,
        },
    )
    for router in ROUTERS:
        # `include_router` would build every route a second time, during the first request.
        api.router.routes += router.routes
    describe_fully(api, StreamEvent=StreamEvent, ResponseEvent=ResponseEvent)
    return api


def build_application(services: Services, executor: Executor) -> ASGIApp:
    api = build_api()
    api.state.services = services
    api.state.executor = executor
    api.state.admission = Admission(services.settings)
    api.add_middleware(CrashGuard)  # Each one that is added goes around those before it.
    if origins := services.settings.cors_origins:
        api.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["*"],
        )
    api.add_middleware(Edge)
    return api


async def _on_api_error(request: Request, error: ApiError) -> Response:
    if is_v1(request.scope):
        word_in_v1_terms(error)
    return error_reply(error, with_detail=request.scope["path"].startswith("/v1/files"))


async def _on_invalid_request(request: Request, error: RequestValidationError) -> Response:
    problem = most_telling(error.errors())
    source, *location = problem["loc"]
    given = error.body if source == "body" else dict(request.query_params)
    return await _on_api_error(request, explain({**problem, "loc": location}, given))


async def _on_http_error(request: Request, error: HTTPException) -> Response:
    described = f"({request.method} {request.scope['path']})"
    if error.status_code == 404:
        return error_reply(NotFound(f"Invalid URL {described}"))
    refusal = InvalidRequest(f"{error.detail} {described}", headers=dict(error.headers or {}))
    refusal.status = error.status_code
    return error_reply(refusal)
