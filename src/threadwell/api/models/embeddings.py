"""Answers /v1/embeddings from a backend, or else from the server's own embedder."""

import base64
from contextlib import nullcontext
from typing import Any

import numpy as np

from threadwell import confined
from threadwell.api.http.shapes import MAX_TEXT_LENGTH
from threadwell.api.models.shapes import MAX_EMBEDDING_INPUTS, CreateEmbedding
from threadwell.errors import InvalidRequest
from threadwell.llm.protocols.payloads import Json, dumps
from threadwell.llm.relay import BadGateway, Relay
from threadwell.retrieval.embedders import BuiltInEmbedder
from threadwell.retrieval.service import Retrieval
from threadwell.retrieval.wordllama import Vectors, normalized
from threadwell.text import storable
from threadwell.tokens import count_tokens, encoding


async def embed(
    project_id: int, body: CreateEmbedding, relay: Relay, retrieval: Retrieval
) -> bytes:
    embedder = retrieval.embedder
    texts = await confined.in_thread(project_id, _texts, body.input)
    answer = await relay.embed({**body.as_sent(), "input": texts})
    if answer is None:
        parts, tokens = [], 0
        for batch in _batches(texts):
            is_here = isinstance(embedder, BuiltInEmbedder)
            async with confined.thread_turn(project_id) if is_here else nullcontext():
                parts.append(await embedder.embed(batch))
            tokens += await confined.in_thread(project_id, sum, map(count_tokens, batch))
        answer = await confined.in_thread(
            project_id, _own_answer, embedder.name, np.concatenate(parts), tokens, body.dimensions
        )
        retrieval.charge(tokens)
    return await confined.in_thread(project_id, _encoded, answer, body.encoding_format == "base64")


def _batches(texts: list[str]) -> list[list[str]]:
    """Each is a moment's work, after which others get their turn and a caller may have left."""
    batches: list[list[str]] = []
    room = 0
    for text in texts:
        if len(text) > MAX_TEXT_LENGTH:
            raise _invalid(
                f"expected at most {MAX_TEXT_LENGTH} characters each, but got {len(text)}"
            )
        if len(text) > room:
            batches.append([])
            room = MAX_TEXT_LENGTH
        batches[-1].append(text)
        room -= len(text)
    return batches


def _texts(given: str | list[Any]) -> list[str]:
    inputs: list[Any] = [given] if isinstance(given, str) or _is_tokens(given) else given
    if len(inputs) > MAX_EMBEDDING_INPUTS:
        raise _invalid(f"expected at most {MAX_EMBEDDING_INPUTS} inputs, but got {len(inputs)}")
    texts = [_decoded(each) if _is_tokens(each) else each for each in inputs]
    if not texts or not all(isinstance(text, str) and text for text in texts):
        raise _invalid("expected one or more non-empty strings, or arrays of tokens")
    return texts


def _is_tokens(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(type(each) is int for each in value)


def _decoded(tokens: list[int]) -> str:
    """LangChain sends OpenAI's token numbers, which mean other words to any other model."""
    try:
        return storable(encoding().decode(tokens))
    except (KeyError, OverflowError):
        raise _invalid("expected tokens of cl100k_base") from None


def _invalid(reason: str) -> InvalidRequest:
    return InvalidRequest(f"Invalid 'input': {reason}.", param="input", code="invalid_value")


def _own_answer(model: str, vectors: Vectors, tokens: int, dimensions: int | None) -> Json:
    if dimensions and dimensions > vectors.shape[1]:
        raise InvalidRequest(
            f"Invalid 'dimensions': {model} has only {vectors.shape[1]}.",
            param="dimensions",
            code="invalid_value",
        )
    data = [
        {"object": "embedding", "index": index, "embedding": vector.tolist()}
        for index, vector in enumerate(normalized(vectors[:, :dimensions]))
    ]
    usage = {"prompt_tokens": tokens, "total_tokens": tokens}
    return {"object": "list", "data": data, "model": model, "usage": usage}


def _encoded(answer: Json, as_base64: bool) -> bytes:
    """Some backends answer with numbers whatever was asked, and some clients cannot take that."""
    try:
        for item in answer["data"]:
            if as_base64 and isinstance(item["embedding"], list):
                packed = np.array(item["embedding"], "<f4").tobytes()
                item["embedding"] = base64.b64encode(packed).decode()
    except (KeyError, TypeError, ValueError):
        raise BadGateway(
            "The model backend's reply could not be read: it has no vectors."
        ) from None
    return dumps(answer)
