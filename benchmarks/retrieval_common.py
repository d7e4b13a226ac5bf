"""What the retrieval benchmarks share: labelled sets, a server to fill, and the bm25s baseline."""

import csv
import gzip
import json
import re
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import bm25s
import Stemmer

from tests.support.server import Server

BATCH_FILES = 2000


@dataclass
class LabelledSet:
    """Read from BEIR's layout: corpus.jsonl.gz, queries.jsonl and qrels.tsv."""

    documents: dict
    queries: dict
    relevance: dict  # By query, the grade of each relevant document.

    @classmethod
    def read(cls, folder):
        with gzip.open(folder / "corpus.jsonl.gz", "rt", encoding="utf-8") as lines:
            documents = {
                record["_id"]: f"{record['title']}\n{record['text']}".strip()
                for record in map(json.loads, lines)
            }
        relevance = defaultdict(dict)
        with (folder / "qrels.tsv").open(encoding="utf-8") as lines:
            for row in csv.DictReader(lines, delimiter="\t"):
                relevance[row["query-id"]][row["corpus-id"]] = int(row["score"])
        with (folder / "queries.jsonl").open(encoding="utf-8") as lines:
            queries = {record["_id"]: record["text"] for record in map(json.loads, lines)}
        return cls(documents, {key: queries[key] for key in relevance}, relevance)


@contextmanager
def fresh_server():
    """With default settings, so with the built-in embedder."""
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        yield server


def upload(client, named_texts):
    def send(name, text):
        return client.files.create(file=(name, text.encode()), purpose="assistants").id

    with ThreadPoolExecutor(4) as threads:
        return list(threads.map(lambda pair: send(*pair), named_texts))


def index(client, file_ids, **options):
    """Returns the new store's id, and the seconds until all of it could be searched."""
    store, batches = client.vector_stores.create(), client.vector_stores.file_batches
    started = time.perf_counter()
    for start in range(0, len(file_ids), BATCH_FILES):
        batches.create_and_poll(store.id, file_ids=file_ids[start : start + BATCH_FILES], **options)
    seconds = time.perf_counter() - started
    counts = client.vector_stores.retrieve(store.id).file_counts
    if counts.completed != len(file_ids):
        raise SystemExit(f"Not every file was indexed: {counts}")
    return store.id, seconds


def chunk_count(server, store_id):
    """The API does not show it."""
    query = """SELECT sum(chunk_count) FROM documents
               JOIN vector_stores store ON store.seq = store_seq WHERE store.id = $1"""
    return server.sql(query, store_id)[0][0]


class Baseline:
    """bm25s with its default parameters, and the usual analysis for the language."""

    def __init__(self, texts, language):
        self._language = language
        self._index = bm25s.BM25()
        self._index.index(self._tokens(texts), show_progress=False)

    def search(self, query, count):
        """The positions of the best texts."""
        return self._index.retrieve(self._tokens([query]), k=count, show_progress=False)[0][0]

    def _tokens(self, texts):
        if self._language == "zh":  # It has no tokeniser for Chinese, so it is given pairs.
            spaced = [" ".join(re.findall(r"(?=(\w\w))", text)) for text in texts]
            return bm25s.tokenize(spaced, stopwords=None, show_progress=False)
        stemmer = Stemmer.Stemmer(self._language)
        return bm25s.tokenize(texts, stopwords=self._language, stemmer=stemmer, show_progress=False)


def print_table(*rows):
    header, *body = rows
    for row in header, ["---"] * len(header), *body:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
