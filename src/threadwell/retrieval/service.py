"""The one object through which the rest of the server parses, embeds and reranks."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace

import aiohttp
import numpy as np
import structlog

from threadwell import metering
from threadwell.records.findings import Finding
from threadwell.records.usage import Usage
from threadwell.retrieval import background, checkup
from threadwell.retrieval.chunking import Chunking
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.embedders import (
    BuiltInEmbedder,
    Embedder,
    EmbeddingsUnavailable,
    EndpointEmbedder,
)
from threadwell.retrieval.endpoint import Endpoint, EndpointError
from threadwell.retrieval.parser_pool import Content, Job, ParserPool
from threadwell.retrieval.parser_turns import Ticket
from threadwell.retrieval.prepared import PreparedFile
from threadwell.retrieval.reranker import Reranker
from threadwell.retrieval.scoring import QueryVector
from threadwell.retrieval.sketches import Sketches
from threadwell.retrieval.vision import Transcribe, answers_for
from threadwell.retrieval.wordllama import Vectors
from threadwell.settings.retrieval import RetrievalSettings
from threadwell.tokens import count_tokens

log = structlog.get_logger()

_QUERY_SECONDS = 15
_CHUNKS_AT_ONCE = 256


class Retrieval:
    def __init__(
        self,
        settings: RetrievalSettings,
        session: aiohttp.ClientSession,
        transcribe: Transcribe | None,
    ) -> None:
        self._settings = settings
        self._transcribe = transcribe
        self.embedder = _embedder(settings, session)
        self.reranker = _reranker(settings, session)
        weight = settings.embedding_weight
        self.embedding_weight = self.embedder.default_weight if weight is None else weight
        self._parsers = ParserPool(settings, embed=isinstance(self.embedder, BuiltInEmbedder))
        self.sketches = Sketches()
        self._background: Vectors | None = None

    def embedder_label(self, dimensions: int) -> str:
        """Stored beside vectors. Those with different labels are never compared."""
        label = f"{self.embedder.name}:{dimensions}"
        if prefix := self._settings.embedding_document_prefix:
            label += ":" + hashlib.sha256(prefix.encode()).hexdigest()[:8]
        return label

    async def prepare(
        self, content: Content, filename: str, chunking: Chunking, ticket: Ticket | None = None
    ) -> PreparedFile:
        """Parses, chunks and embeds a file. Raises `IndexingFailure`."""
        prepared = await self._parse(Job(content, filename, chunking), ticket or Ticket())
        if prepared.vectors.size:
            return prepared
        parts = []
        try:
            for start in range(0, len(prepared.chunks), _CHUNKS_AT_ONCE):
                texts = [text.decode() for text in prepared.chunks[start : start + _CHUNKS_AT_ONCE]]
                parts.append((await self._embed_passages(texts)).astype(np.float16))
                await self._count(texts)
        except EmbeddingsUnavailable as error:
            raise IndexingFailure(error.message, "server_error") from None
        return replace(prepared, vectors=await asyncio.to_thread(np.concatenate, parts))

    async def read(self, content: Content, filename: str, ticket: Ticket) -> PreparedFile:
        """For its text alone, so no endpoint is asked to embed it. Raises `IndexingFailure`."""
        return await self._parse(Job(content, filename, Chunking(4096, 0)), ticket)

    async def embed_query(self, query: str) -> QueryVector:
        """Raises `EmbeddingsUnavailable`."""
        prefix = self._settings.embedding_query_prefix
        try:
            async with asyncio.timeout(_QUERY_SECONDS):
                [vector] = await self.embedder.embed([prefix + query])
                if self._background is None or self._background.shape[1] != len(vector):
                    self._background = await self._embed_passages(background.PASSAGES)
        except TimeoutError:
            raise EmbeddingsUnavailable("The embeddings endpoint is too slow.") from None
        await self._count([query])
        level = float(np.clip((self._background @ vector).max(), 0, 0.95))
        return QueryVector(vector, self.embedder_label(len(vector)), level)

    def charge(self, tokens: int) -> None:
        """For a use of the embedder."""
        prices = metering.Prices(input=self._settings.embedding_price)
        metering.charge(metering.Use("embedding", self.embedder.name, "", Usage(tokens), prices))

    async def rerank(self, query: str, texts: Sequence[str]) -> list[float] | None:
        """A new score for each text, or None if the fused scores are to stand."""
        if self.reranker is None or not texts:
            return None
        try:
            return await self.reranker.score(query, texts)
        except EndpointError as error:
            log.warning("reranking_skipped", reason=f"The rerank endpoint {error}.")
            return None

    async def check(self) -> Finding:
        try:
            detail = f"embedder {(await self.embed_query('check')).embedder}"
            if self._settings.embedding_base_url and await checkup.cuts_chunks(self.embedder):
                return Finding("search", False, checkup.CUTS_CHUNKS)
            if self.reranker:
                await self.reranker.score("check", [checkup.FULL_CHUNK])
                detail += ", with a reranker"
        except EmbeddingsUnavailable as error:
            advice = "Check THREADWELL_EMBEDDING_BASE_URL, its model and its key."
            return Finding("search", False, f"{error.message} {advice}")
        except EndpointError as error:
            advice = "Check THREADWELL_RERANK_BASE_URL, its model and its key."
            return Finding("search", False, f"The rerank endpoint {error}. {advice}")
        return Finding("search", True, detail)

    async def close(self) -> None:
        await self._parsers.close()

    async def _parse(self, job: Job, ticket: Ticket) -> PreparedFile:
        while not isinstance(outcome := await self._parsers.prepare(job, ticket), PreparedFile):
            assert self._settings.ocr_model and self._transcribe and job.answers is None
            answers = await answers_for(outcome, self._settings.ocr_model, self._transcribe)
            job = replace(job, answers=answers)
        return outcome

    async def _count(self, texts: Sequence[str]) -> None:
        """As usage, where an endpoint has embedded them. The built-in model costs nobody tokens."""
        if self._settings.embedding_base_url:
            self.charge(await asyncio.to_thread(lambda: sum(map(count_tokens, texts))))

    async def _embed_passages(self, texts: Sequence[str]) -> Vectors:
        prefix = self._settings.embedding_document_prefix
        return await self.embedder.embed([prefix + text for text in texts])


@asynccontextmanager
async def open_retrieval(
    settings: RetrievalSettings, transcribe: Transcribe | None = None
) -> AsyncIterator[Retrieval]:
    """To prepare files, `transcribe` is needed if the settings name a vision model."""
    async with aiohttp.ClientSession() as session:
        retrieval = Retrieval(settings, session, transcribe)
        try:
            yield retrieval
        finally:
            await retrieval.close()


def _embedder(settings: RetrievalSettings, session: aiohttp.ClientSession) -> Embedder:
    if settings.embedding_base_url is None or settings.embedding_model is None:
        return BuiltInEmbedder()
    url, key = settings.embedding_base_url, settings.embedding_api_key
    endpoint = Endpoint(session, url, "/embeddings", key)
    prefixes = settings.embedding_document_prefix, settings.embedding_query_prefix
    return EndpointEmbedder(
        endpoint, settings.embedding_model, settings.embedding_batch_size, prefixes
    )


def _reranker(settings: RetrievalSettings, session: aiohttp.ClientSession) -> Reranker | None:
    if settings.rerank_base_url is None:
        return None
    endpoint = Endpoint(session, settings.rerank_base_url, "/rerank", settings.rerank_api_key)
    return Reranker(endpoint, settings.rerank_model, settings.rerank_timeout_seconds)
