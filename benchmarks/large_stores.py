"""Measures search in a very large store: its time, and its recall against an exact scan.

    python -m benchmarks.large_stores FOLDER many --keep DATA    # 1,000,000 chunks, built-in embedder
    python -m benchmarks.large_stores FOLDER wide --keep DATA    # 100,000 of 1,536 dimensions

FOLDER and the texts are as for `benchmarks.retrieval_scale`. Filling the store through the API takes
most of the time, so it is kept in DATA for the next run.
"""

import argparse
import asyncio
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import mean

import asyncpg
import numpy as np
import psutil

from benchmarks.retrieval_common import LabelledSet, chunk_count, print_table, upload
from benchmarks.retrieval_scale import VECTORS_ONLY, Bench, timings
from benchmarks.wide_embedder import WideEmbedder
from tests.support.server import Server
from threadwell.retrieval.wordllama import WordLlama

FILES = {"many": 10_000, "wide": 1000}
CHUNKS_A_FILE, CHUNK_TOKENS = 100, 200
FILES_AT_ONCE = 100
SHARES = {"None": 100, "Half of the files": 50, "A tenth": 10, "One in a hundred": 1}


def filled(bench, files):
    """Goes on where an earlier run stopped. Each batch of files has a `percentile` of its own."""
    stores = bench.client.vector_stores
    store = next(iter(stores.list()), None) or stores.create()
    for start in range(store.file_counts.total, files, FILES_AT_ONCE):
        bench.reseed(start)
        numbers = range(start, start + FILES_AT_ONCE)
        file_ids = upload(bench.client, ((f"{n}.txt", bench.text(CHUNKS_A_FILE)) for n in numbers))
        added = [
            {"file_id": each, "attributes": {"percentile": n}, "chunking_strategy": bench.chunking}
            for n, each in enumerate(file_ids)
        ]
        stores.file_batches.create_and_poll(store.id, files=added)
        print(f"{numbers.stop:,} of {files:,} files", end="\r", file=sys.stderr)
    while stores.retrieve(store.id).file_counts.in_progress:
        time.sleep(1)
    return store.id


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


def measured(bench, store_id, share, nearest):
    only = {"filters": {"type": "lt", "key": "percentile", "value": share}} if share < 100 else {}
    times = timings(lambda query: bench.search(store_id, query, **only), bench.queries)
    recalls = []
    for query, wanted in zip(bench.queries, nearest, strict=True):
        hits = bench.search(store_id, query, ranking_options=VECTORS_ONLY, **only)
        recalls.append(len(wanted & {hit.content[0].text for hit in hits}) / len(wanted))
    return [*times, f"{mean(recalls):.3f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("case", choices=FILES)
    parser.add_argument("--keep", type=Path, required=True)
    parser.add_argument("--fill-only", action="store_true")
    options = parser.parse_args()

    with ExitStack() as started:
        settings = {}
        if options.case == "wide":
            command = [sys.executable, "-m", "benchmarks.wide_embedder"]
            endpoint = started.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            url = f"http://127.0.0.1:{int(endpoint.stdout.readline())}/v1"
            settings = {"embedding_base_url": url, "embedding_model": "wide"}
        server = started.enter_context(Server(options.keep / options.case, **settings))
        bench = Bench(server, LabelledSet.read(options.folder / "scifact"), CHUNK_TOKENS)
        store_id = filled(bench, FILES[options.case])
        if options.fill_only:
            return
        embedder = WideEmbedder() if settings else WordLlama()
        nearest = asyncio.run(nearest_texts(server.database_url, embedder.embed(bench.queries)))
        rows = [[name, *measured(bench, store_id, n, nearest[n])] for name, n in SHARES.items()]
        print_table(["Filter", "Median ms", "95th percentile ms", "Recall@10"], *rows)
        megabytes = psutil.Process(server.process.pid).memory_info().rss / 1e6
        print(f"{chunk_count(server, store_id):,} chunks. The server holds {megabytes:.0f} MB.")


if __name__ == "__main__":
    main()
