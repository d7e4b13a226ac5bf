"""/v1/vector_stores"""

import asyncio
from typing import Annotated

from fastapi import Query

from threadwell import metering
from threadwell.api.files.shapes.search import (
    SearchResultsObject,
    SearchVectorStore,
    search_result_object,
)
from threadwell.api.files.shapes.vector_stores import (
    CreateVectorStore,
    ModifyVectorStore,
    VectorStoreObject,
    vector_store_object,
)
from threadwell.api.http.caller import Caller
from threadwell.api.http.polling import poll
from threadwell.api.http.routing import new_router, only_reads
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.records.paging import PageQuery
from threadwell.records.search import RankingOptions
from threadwell.records.vector_stores import VectorStore
from threadwell.resources.vector_stores import creation, removal, search, stores
from threadwell.resources.vector_stores.index import Narrowing
from threadwell.resources.vector_stores.stores import STORES
from threadwell.retrieval.terms import rewrite_query

router = new_router("Vector stores")

_DEFAULT_RESULTS = 10


@router.post("/vector_stores")
async def create_vector_store(caller: Caller, body: CreateVectorStore) -> VectorStoreObject:
    return await _shown(caller, await creation.create(caller.db, body.command()))


@router.get("/vector_stores")
async def list_vector_stores(
    caller: Caller, query: Annotated[PageQuery, Query()]
) -> ListObject[VectorStoreObject]:
    page, has_more = await STORES.page(caller.db, query)
    tallies = await stores.tallies(caller.db, page)
    return list_object(list(map(vector_store_object, page, tallies)), has_more)


@router.get("/vector_stores/{vector_store_id}")
async def get_vector_store(caller: Caller, vector_store_id: str) -> VectorStoreObject:
    async def read() -> VectorStoreObject:
        return await _shown(caller, await STORES.get(caller.db, vector_store_id))

    topic = stores.topic(caller.project.id, vector_store_id)
    return await poll(caller, topic, read, lambda store: store["status"] != "in_progress")


@router.post("/vector_stores/{vector_store_id}")
async def modify_vector_store(
    caller: Caller, vector_store_id: str, body: ModifyVectorStore
) -> VectorStoreObject:
    store = await stores.modify(caller.db, vector_store_id, body.fields(), body.metadata)
    return await _shown(caller, store)


@router.delete("/vector_stores/{vector_store_id}")
async def delete_vector_store(caller: Caller, vector_store_id: str) -> DeletedObject:
    await removal.delete_store(caller.services.database, caller.project.id, vector_store_id)
    return deleted_object(vector_store_id, "vector_store.deleted")


@router.post("/vector_stores/{vector_store_id}/search")
@only_reads
async def search_vector_store(
    caller: Caller, vector_store_id: str, body: SearchVectorStore
) -> SearchResultsObject:
    if not (found := await stores.use(caller.statements, [vector_store_id])):
        raise STORES.missing(vector_store_id)
    stores.refuse_if_expired(found[0])
    queries = [body.query] if isinstance(body.query, str) else body.query
    if body.rewrite_query:
        queries = await asyncio.to_thread(list, map(rewrite_query, queries))
    limit = body.max_num_results or _DEFAULT_RESULTS
    ranking = body.ranking_options or RankingOptions()
    rankings = await search.search(
        caller.services.database,
        caller.services.retrieval,
        found,
        queries,
        limit,
        ranking,
        Narrowing(body.filters),
    )
    metering.charge(metering.Use("file_search", detail=found[0].id))
    hits = search.by_score(search.interleave(rankings, lambda hit: hit.number)[:limit])
    return {
        "object": "vector_store.search_results.page",
        "search_query": queries,
        "data": [search_result_object(hit) for hit in hits],
        "has_more": False,
        "next_page": None,
    }


async def _shown(caller: Caller, store: VectorStore) -> VectorStoreObject:
    [tally] = await stores.tallies(caller.db, [store])
    return vector_store_object(store, tally)
