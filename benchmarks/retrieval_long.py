"""The quality benchmark's part on long documents: is the evidence found, and a file by its name?

The set's corpus.jsonl.gz has `_id`, `filename` and `text`. Each line of queries.jsonl has `text`
and `evidence`, a list of `doc`, `start` and `end`.
"""

import gzip
import json
from statistics import mean

from benchmarks.retrieval_common import index, print_table, upload


def holds(text, chunk, span):
    """Whether the chunk overlaps the span by half of the shorter of the two."""

    # The reader may tidy spaces, so both are placed by their other characters.
    def squeezed(part):
        return "".join(part.split())

    whole, chunk = squeezed(text), squeezed(chunk)
    first, last = (len(squeezed(text[: span[edge]])) for edge in ("start", "end"))
    if (start := whole.find(chunk)) < 0:
        return False
    shared = min(start + len(chunk), last) - max(start, first)
    return shared >= min(len(chunk), last - first) / 2


def measure(server, folder):
    """Returns whether the targets are met."""
    with gzip.open(folder / "corpus.jsonl.gz", "rt", encoding="utf-8") as lines:
        papers = {paper["_id"]: paper for paper in map(json.loads, lines)}
    with (folder / "queries.jsonl").open(encoding="utf-8") as lines:
        questions = list(map(json.loads, lines))
    client = server.client()
    store_id, _ = index(
        client, upload(client, ((p["filename"], p["text"]) for p in papers.values()))
    )

    def search(query):
        return client.vector_stores.search(store_id, query=query, max_num_results=20).data

    def rank_of_evidence(question):
        for rank, hit in enumerate(search(question["text"]), 1):
            for span in question["evidence"]:
                paper = papers[span["doc"]]
                if hit.filename == paper["filename"] and holds(
                    paper["text"], hit.content[0].text, span
                ):
                    return rank
        return float("inf")

    ranks = list(map(rank_of_evidence, questions))
    names = [paper["filename"] for paper in papers.values()]
    named_first = mean(search(f"Summarize {name}")[0].filename == name for name in names)
    figures = [
        ("Evidence in the first 5 chunks", mean(rank <= 5 for rank in ranks), 0.895),
        ("Evidence in the first 20", mean(rank <= 20 for rank in ranks), 0),
        ("`Summarize FILENAME` has that file first", named_first, 0.95),
    ]
    rows = [
        [name, f"{share:.1%}{' (missed)' * (share < target)}", f"{target:.1%}" if target else ""]
        for name, share, target in figures
    ]
    print_table(["Long documents", "Share", "Target"], *rows)
    return all(share >= target for _, share, target in figures)
