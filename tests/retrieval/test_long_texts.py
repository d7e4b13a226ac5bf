"""Texts that are longer than an embedder or a reranker takes, on servers that differ about it."""

import asyncio
import zlib
from contextlib import asynccontextmanager

import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Listener

from threadwell.retrieval.embedders import EmbeddingsUnavailable
from threadwell.retrieval.service import open_retrieval
from threadwell.settings.retrieval import RetrievalSettings

LIMIT = 512  # In tokens, and here a word is a token.
PLAIN = [f"chunk{n} " + "lengthy " * 400 for n in range(64)]
DENSE = "1 " * 700 + "valve"
TOO_LARGE = "input (705 tokens) is too large to process. increase the physical batch size"


def vector(text):
    counts = np.zeros(256)
    for word in set(text.split()[:LIMIT]):
        counts[zlib.crc32(word.encode()) % 256] += 1
    return (counts / np.linalg.norm(counts)).tolist()


class Backend:
    """Answers as that server's source does. A gateway has only the standard route."""

    def __init__(self, kind):
        self.kind = kind
        self.posted = []

    async def answer(self, request):
        if request.method == "GET":
            known = {
                ("ollama", "/api/version"): {"version": "0.12.6"},
                ("tei", "/info"): {"max_input_length": LIMIT, "auto_truncate": True},
            }
            found = known.get((self.kind, request.path))
            return web.json_response(found, status=200 if found else 404)
        body = await request.json()
        texts = body.get("input") or body.get("inputs") or body["documents"]
        self.posted.append(texts)
        query = body.get("query", "")
        is_over = any(len(f"{query} {text}".split()) > LIMIT for text in texts)
        refuses = is_over and body.get("truncate") is False
        status, reply = 200, [vector(text) for text in texts]
        match self.kind, request.path:
            case "llama.cpp", _ if is_over:
                status, reply = 500, {"error": {"code": 500, "message": TOO_LARGE}}
            case "llama.cpp", "/v1/rerank":
                scores = enumerate(0.9 if "valve" in text else 0.1 for text in texts)
                reply = {"results": [{"index": n, "relevance_score": each} for n, each in scores]}
            case _, "/v1/embeddings":
                reply = {"data": [{"index": n, "embedding": each} for n, each in enumerate(reply)]}
            case "ollama", "/api/embed" if refuses:
                status, reply = 400, {"error": "the input length exceeds the context length"}
            case "ollama", "/api/embed":
                reply = {"embeddings": reply}
            case "tei", "/embed" if refuses:
                status, reply = (
                    422,
                    {"error": "`inputs` must have less than 512 tokens. Given: 701"},
                )
            case "tei", "/embed":
                pass
            case _:
                status, reply = 404, {}
        return web.json_response(reply, status=status)

    @asynccontextmanager
    async def retrieval(self, *, rerank=False, **settings):
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self.answer)
        async with Listener(app, host="127.0.0.1") as listener:
            url = str(listener.make_url("/v1"))
            settings |= {"embedding_base_url": url, "embedding_model": "small"}
            settings |= {"rerank_base_url": url if rerank else None}
            async with open_retrieval(RetrievalSettings(**settings)) as retrieval:
                yield retrieval

    def run(self, work, **settings):
        async def scenario():
            async with self.retrieval(**settings) as retrieval:
                return await work(retrieval)

        return asyncio.run(scenario())


@pytest.mark.parametrize("kind", ["ollama", "tei", "llama.cpp"])
def test_the_end_of_a_long_text_counts_and_other_texts_are_unaffected(kind):
    backend = Backend(kind)

    async def work(retrieval):
        mixed = await retrieval.embedder.embed([*PLAIN[:5], DENSE, *PLAIN[5:]])
        backend.posted.clear()
        return mixed, await retrieval.embedder.embed(PLAIN)

    mixed, later = backend.run(work)
    assert mixed[5] @ vector("valve") > 0.3
    assert np.allclose(np.delete(mixed, 5, axis=0), later)
    assert np.allclose(later, [vector(text) for text in PLAIN])
    assert len(backend.posted) == 2


def test_a_file_whose_every_chunk_is_too_long_costs_about_a_request_a_chunk():
    backend = Backend("llama.cpp")
    assert len(backend.run(lambda retrieval: retrieval.embedder.embed([DENSE] * 64))) == 64
    assert len(backend.posted) < 80


def test_each_piece_keeps_the_prefix():
    backend = Backend("ollama")
    text = "passage: " + "word " * 1500
    backend.run(lambda each: each.embedder.embed([text]), embedding_document_prefix="passage: ")
    assert [piece.split()[:2] for piece in backend.posted[-1]] == [["passage:", "word"]] * 4


@pytest.mark.parametrize("query", ["which", "which one " * 400], ids=["short", "long"])
def test_a_pair_over_the_rerankers_batch_is_scored_by_its_best_piece(query):
    texts = ["A hose.", DENSE, "2 " * 1500, "A valve."]
    scores = Backend("llama.cpp").run(lambda each: each.rerank(query, texts), rerank=True)
    assert scores == [0.1, 0.9, 0.1, 0.9]


def test_the_doctor_tries_a_full_chunk():
    backend = Backend("llama.cpp")
    assert backend.run(lambda retrieval: retrieval.check(), rerank=True).ok
    assert len(backend.posted[-2][0].split()) > LIMIT

    assert Backend("ollama").run(lambda retrieval: retrieval.check()).ok
    finding = Backend("gateway").run(lambda retrieval: retrieval.check())
    assert not finding.ok and "ignores the end of a full chunk" in finding.detail


def test_a_reply_that_is_far_larger_than_its_vectors_is_refused():
    class Flood(Backend):
        async def answer(self, request):
            return web.json_response({"data": [{"embedding": [0.5] * 400_000}]})

    with pytest.raises(EmbeddingsUnavailable, match="answered with more than"):
        Flood("gateway").run(lambda retrieval: retrieval.embedder.embed(["Hello."]))
