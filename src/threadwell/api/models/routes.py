"""/v1/models, and the routes that call a model directly."""

from typing import Any

from fastapi import Response

from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.disconnects import while_connected
from threadwell.api.http.routing import Route, new_router
from threadwell.api.models import embeddings
from threadwell.api.models.relayed import relayed_reply
from threadwell.api.models.shapes import (
    CreateChatCompletion,
    CreateCompletion,
    CreateEmbedding,
    ModelList,
    ModelObject,
    model_object,
)
from threadwell.errors import NotFound
from threadwell.llm.relay import Relay


class _ModelRoute(Route):
    reads_storage = False

    def understood(self, caller: CallerContext, body: dict[str, Any]) -> dict[str, Any]:
        """An Azure client names the model in its path."""
        if deployment := caller.request.scope.get("deployment"):
            body["model"] = body.get("model") or deployment
        return body


router = new_router("Models", route_class=_ModelRoute)


def _relayed(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """For OpenAPI. No more can be promised of what is passed on."""
    schema = {"schema": {"type": "object", "description": "As the model's backend sends it."}}
    return {200: {"content": dict.fromkeys(("application/json", *media_types), schema)}}


@router.get("/models")
async def list_models(caller: Caller) -> ModelList:
    names = await Relay(caller.services.models).names()
    return {"object": "list", "data": [model_object(name) for name in names]}


@router.get("/models/{model:path}")
async def get_model(caller: Caller, model: str) -> ModelObject:
    if not await Relay(caller.services.models).serves(model):
        raise NotFound(
            f"The model '{model}' does not exist.", param="model", code="model_not_found"
        )
    return model_object(model)


@router.post("/chat/completions", responses=_relayed("text/event-stream"))
async def create_chat_completion(caller: Caller, body: CreateChatCompletion) -> Response:
    await caller.require_budget()
    payloads = Relay(caller.services.models, caller.project.id).chat(body.as_sent())
    return await relayed_reply(caller, payloads, stream=bool(body.stream))


@router.post("/completions", responses=_relayed("text/event-stream"))
async def create_completion(caller: Caller, body: CreateCompletion) -> Response:
    await caller.require_budget()
    payloads = Relay(caller.services.models, caller.project.id).complete(body.as_sent())
    return await relayed_reply(caller, payloads, stream=bool(body.stream))


@router.post("/embeddings", responses=_relayed())
async def create_embedding(caller: Caller, body: CreateEmbedding) -> Response:
    await caller.require_budget()
    services = caller.services
    relay = Relay(services.models, caller.project.id)
    embedding = embeddings.embed(caller.project.id, body, relay, services.retrieval)
    return Response(await while_connected(caller, embedding), media_type="application/json")
