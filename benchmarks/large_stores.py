"""Measures search in a very large store: its time, and its recall against an exact scan.

    python -m benchmarks.large_stores FOLDER many    # a million chunks, built-in embedder
    python -m benchmarks.large_stores FOLDER wide    # 100,000 of 1,536 dimensions

FOLDER holds scifact in BEIR's layout, whose queries are asked.
"""

import argparse
import asyncio
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import mean

import asyncpg
import numpy as np
import psutil

from benchmarks.retrieval_common import LabelledSet, chunk_count, print_table
from benchmarks.retrieval_scale import QUERIES, VECTORS_ONLY, timings
from benchmarks.store_filling import fill
from benchmarks.wide_embedder import NarrowEmbedder, WideEmbedder
from tests.support.server import Server, wait_for

FILES = {"many": 10_000, "wide": 1000}
SHARES = {"None": 100, "Half of the files": 50, "A tenth": 10, "One in a hundred": 1}
UNBUILT = """SELECT FROM wanted_indexes LEFT JOIN pg_index ON indexrelid = to_regclass(name)
             WHERE indisvalid IS NOT TRUE"""


async def nearest_texts(database_url, queries):
    """By share and query, the texts of the ten nearest chunks, from every stored vector."""
    db = await asyncpg.connect(database_url)
    documents = await db.fetch(
        """SELECT documents.id, chunk_count, (attributes ->> 'percentile')::int
           FROM documents JOIN vector_store_files ON seq = store_file_seq"""
    )
    similarities = []
    for document_id, count, _ in documents:
        packed = await db.fetchval(
            """SELECT string_agg(halfvec_send(embedding), '' ORDER BY position)
               FROM chunk_vectors WHERE document_id = $1""",
            document_id,
        )
        vectors = np.frombuffer(packed, ">f2").reshape(count, -1)[:, 2:]  # After a header.
        similarities.append(queries @ vectors.astype(np.float32).T)
    similarities = np.hstack(similarities)
    ids, counts, percentiles = np.array([tuple(row) for row in documents]).T
    owners, percentiles = np.repeat(ids, counts), np.repeat(percentiles, counts)
    positions = np.concatenate([np.arange(count) for count in counts])

    async def texts(row, eligible):
        best = eligible[np.argpartition(-row[eligible], 10)[:10]]
        query = "SELECT text FROM chunks WHERE document_id = $1 AND position = $2"
        return {await db.fetchval(query, owners[at], positions[at]) for at in best}

    nearest = {}
    for share in SHARES.values():
        eligible = np.flatnonzero(percentiles < share)
        nearest[share] = [await texts(row, eligible) for row in similarities]
    await db.close()
    return nearest


def measured(search, queries, share, nearest):
    only = {"filters": {"type": "lt", "key": "percentile", "value": share}} if share < 100 else {}
    times = timings(lambda query: search(query, **only), queries)
    recalls = []
    for query, wanted in zip(queries, nearest, strict=True):
        hits = search(query, **VECTORS_ONLY, **only)
        recalls.append(len(wanted & {hit.content[0].text for hit in hits}) / len(wanted))
    return [*times, f"{mean(recalls):.3f}"]


def report(server, store_id, embedder, queries):
    stores = server.client().vector_stores

    def search(query, **options):
        return stores.search(store_id, query=query, **options).data

    started = time.perf_counter()
    search(queries[0])
    print(f"The first search took {time.perf_counter() - started:.1f} s.")
    wait_for(lambda: "store_sketched" in server.output and not server.sql(UNBUILT), 1800)
    print(f"Its work in the background was done after {time.perf_counter() - started:.0f} s.\n")
    nearest = asyncio.run(nearest_texts(server.database_url, embedder.embed(queries)))
    rows = [[name, *measured(search, queries, n, nearest[n])] for name, n in SHARES.items()]
    print_table(["Filter", "Median ms", "95th percentile ms", "Recall@10"], *rows)
    megabytes = psutil.Process(server.process.pid).memory_info().rss / 1e6
    print(f"{chunk_count(server, store_id):,} chunks. The server holds {megabytes:.0f} MB.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("case", choices=FILES)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the store for the next run")
    options = parser.parse_args()
    data = LabelledSet.read(options.folder / "scifact")

    with ExitStack() as started:
        embedder, settings = NarrowEmbedder(), {}
        if options.case == "wide":
            command = [sys.executable, "-m", "benchmarks.wide_embedder"]
            endpoint = started.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            url = f"http://127.0.0.1:{int(endpoint.stdout.readline())}/v1"
            embedder = WideEmbedder()
            settings = {"embedding_base_url": url, "embedding_model": embedder.name}
        folder = options.keep or Path(started.enter_context(tempfile.TemporaryDirectory()))
        server = started.enter_context(Server(folder / options.case, **settings))
        stores = server.client().vector_stores
        if not (store := next(iter(stores.list()), None)):
            store = stores.create()
            asyncio.run(fill(server.database_url, store.id, data, embedder, FILES[options.case]))
        report(server, store.id, embedder, list(data.queries.values())[:QUERIES])


if __name__ == "__main__":
    main()
