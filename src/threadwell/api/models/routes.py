"""/v1/models, and the routes that call a model directly."""

from fastapi import Response

from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.api.models import embeddings
from threadwell.api.models.relayed import relayed_reply, while_connected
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

router = new_router("Models")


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


@router.post("/chat/completions")
async def create_chat_completion(caller: Caller, body: CreateChatCompletion) -> Response:
    payloads = await Relay(caller.services.models).chat(body.as_sent())
    return await relayed_reply(caller, payloads, stream=bool(body.stream))


@router.post("/completions")
async def create_completion(caller: Caller, body: CreateCompletion) -> Response:
    payloads = Relay(caller.services.models).complete(body.as_sent())
    return await relayed_reply(caller, payloads, stream=bool(body.stream))


@router.post("/embeddings")
async def create_embedding(caller: Caller, body: CreateEmbedding) -> Response:
    services = caller.services
    embedding = embeddings.embed(body, Relay(services.models), services.retrieval.embedder)
    return Response(await while_connected(caller, embedding), media_type="application/json")
