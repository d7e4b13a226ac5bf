"""Measures indexing and search through the API as a store grows, beside bm25s.

    python -m benchmarks.retrieval_scale FOLDER

FOLDER holds scifact in BEIR's layout. The files are its sentences drawn at random, so that words
have natural frequencies and no two chunks are alike. The queries are its own.
"""

import argparse
import random
import re
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import mean, median, quantiles

import numpy as np
import psutil

from benchmarks.retrieval_common import (
    Baseline,
    LabelledSet,
    chunk_count,
    fresh_server,
    index,
    print_table,
    upload,
)
from threadwell.retrieval.chunking import Chunking, chunk
from threadwell.retrieval.documents import Prose
from threadwell.retrieval.wordllama import WordLlama
from threadwell.tokens import count_tokens

QUERIES = 100
SMALL_STORE_CHUNKS = 200
LARGEST_FILE_TOKENS = 4_000_000
# Whichever of the nearest ten the vector search found are among these, in the order of their exact
# cosines. Only then does ranking move down a chunk that overlaps a better one.
VECTORS_ONLY = {
    "ranking_options": {"hybrid_search": {"embedding_weight": 1, "text_weight": 0}},
    "max_num_results": 50,
}


class Bench:
    def __init__(self, server, data, chunk_tokens):
        self.server, self.client = server, server.client()
        self.queries = list(data.queries.values())[:QUERIES]
        self.indexing_rows = []
        self._sizes = {
            "max_chunk_size_tokens": chunk_tokens,
            "chunk_overlap_tokens": chunk_tokens // 2,
        }
        self._sentences = [
            (sentence, count_tokens(" " + sentence))
            for text in data.documents.values()
            for sentence in re.split(r"(?<=\.)\s+", text)
        ]
        self._random = random.Random(0)
        # Cuts fall between sentences, so chunks overlap a little less than they may.
        sample = chunk(Prose(self._text(100 * chunk_tokens)), Chunking(*self._sizes.values()))
        self._tokens_a_chunk = 1.03 * 100 * chunk_tokens / len(list(sample))

    def fill(self, files, chunks_each):
        """Makes a store of at least that many chunks, and notes what indexing them took."""
        tokens = (chunks_each + 1) * self._tokens_a_chunk
        file_ids = upload(self.client, ((f"{n}.txt", self._text(tokens)) for n in range(files)))
        strategy = {"type": "static", "static": self._sizes}
        with memory_samples(self.server.process.pid) as samples:
            store_id, seconds = index(self.client, file_ids, chunking_strategy=strategy)
        chunks = chunk_count(self.server, store_id)
        peaks = (f"{max(column) / 1e6:.0f}" for column in zip(*samples, strict=True))
        self.indexing_rows.append(
            [f"{files:,}", f"{chunks:,}", f"{seconds:.1f}", f"{chunks / seconds:.0f}", *peaks]
        )
        return store_id

    def search(self, store_id, query, **options):
        return self.client.vector_stores.search(store_id, query=query, **options).data

    def latency(self, store_id):
        return timings(lambda query: self.search(store_id, query), self.queries)

    def chunks(self, store_id):
        query = """SELECT text FROM chunks JOIN documents ON documents.id = document_id
                   JOIN vector_stores store ON store.seq = store_seq WHERE store.id = $1"""
        return [row[0] for row in self.server.sql(query, store_id)]

    def recall(self, store_id, chunks):
        """Against the ten nearest of all chunks, embedded anew here in full precision."""
        model = WordLlama()
        similarities = model.embed(self.queries) @ model.embed(chunks).T
        shares = []
        for query, row in zip(self.queries, similarities, strict=True):
            nearest = {chunks[at] for at in np.argsort(-row)[:10]}
            hits = self.search(store_id, query, **VECTORS_ONLY)
            shares.append(len(nearest & {hit.content[0].text for hit in hits}) / len(nearest))
        return mean(shares)

    def _text(self, tokens):
        sentences = []
        while tokens > 0:
            sentence, cost = self._random.choice(self._sentences)
            sentences.append(sentence)
            tokens -= cost
        return " ".join(sentences)


@contextmanager
def memory_samples(pid):
    """Pairs of resident bytes: the server's, and its largest parser process's."""
    server, samples, done = psutil.Process(pid), [], threading.Event()

    def sample():
        while not (samples and done.wait(0.1)):
            with suppress(psutil.Error):
                parsers = [c for c in server.children(True) if "parser_process" in str(c.cmdline())]
                largest = max((parser.memory_info().rss for parser in parsers), default=0)
                samples.append((server.memory_info().rss, largest))

    sampler = threading.Thread(target=sample, daemon=True)
    sampler.start()
    try:
        yield samples
    finally:
        done.set()


def timings(search, queries):
    """The median and the 95th percentile, in milliseconds."""
    search(queries[-1])
    taken = []
    for query in queries:
        started = time.perf_counter()
        search(query)
        taken.append((time.perf_counter() - started) * 1000)
    return f"{median(taken):.1f}", f"{quantiles(taken, n=20)[-1]:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--chunks", type=int, default=100_000)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--chunk-tokens", type=int, default=800, help="half of which overlap")
    options = parser.parse_args()
    each = options.chunks // options.files
    largest = min(options.chunks // 10, 2 * LARGEST_FILE_TOKENS // options.chunk_tokens)

    with fresh_server() as server:
        bench = Bench(server, LabelledSet.read(options.folder / "scifact"), options.chunk_tokens)
        small = bench.fill(10, SMALL_STORE_CHUNKS // 10)
        rows = [["A small store, alone", *bench.latency(small)]]
        tenth = bench.fill(options.files // 10, each)
        large = bench.fill(options.files, each)
        bench.fill(1, largest // 10)
        bench.fill(1, largest)
        header = ["Files", "Chunks", "Seconds", "Chunks a second", "Server MB", "Parser MB"]
        print_table(header, *bench.indexing_rows[1:])  # The first also started the processes.

        for store_id in tenth, large:
            rows.append([f"{chunk_count(server, store_id):,} chunks", *bench.latency(store_id)])
        rows.append(["The small store, beside them", *bench.latency(small)])
        chunks = bench.chunks(large)
        recall = bench.recall(large, chunks)
    baseline = Baseline(chunks, "en")
    in_memory = timings(lambda query: baseline.search(query, 10), bench.queries)
    rows.append([f"bm25s on {len(chunks):,} chunks: keywords only, in-process", *in_memory])
    print_table(["Search", "Median ms", "95th percentile ms"], *rows)
    print(f"Vector recall@10 at {len(chunks):,} chunks: {recall:.3f}")


if __name__ == "__main__":
    main()
