"""Measures ranking quality through the API, beside bm25s.

    python -m benchmarks.retrieval_quality FOLDER

FOLDER holds scifact, xquad-en, xquad-de and xquad-zh in BEIR's layout, and long, which
`retrieval_long` describes. Each document is uploaded as one file, and everything is left at its
default. Exits with 1 if a target is missed.
"""

import argparse
import math
from pathlib import Path
from statistics import mean, median

from benchmarks import retrieval_long
from benchmarks.retrieval_common import (
    Baseline,
    LabelledSet,
    chunk_count,
    fresh_server,
    index,
    print_table,
    upload,
)

# Each set's language, its target, and a set whose questions have nothing to do with it.
SETS = {
    "scifact": ("en", 0.70, "xquad-en"),
    "xquad-en": ("en", 0.97, "scifact"),
    "xquad-de": ("de", 0.93, "scifact"),
    "xquad-zh": ("zh", 0.95, "scifact"),
}
UNRELATED_QUERIES = 100


def ndcg_at_10(ranking, grades):
    def gain(values):
        return sum(value / math.log2(rank + 1) for rank, value in enumerate(values[:10], 1))

    distinct = dict.fromkeys(ranking)  # A document counts once, at its best chunk.
    return gain([grades.get(key, 0) for key in distinct]) / gain(sorted(grades.values())[::-1])


def measure(server, data, language, unrelated):
    client = server.client()
    file_ids = upload(client, ((f"{key}.txt", text) for key, text in data.documents.items()))
    store_id, seconds = index(client, file_ids)

    def search(query):
        return client.vector_stores.search(store_id, query=query, max_num_results=20).data

    keys, baseline = list(data.documents), Baseline(list(data.documents.values()), language)
    ours, theirs, best_scores = [], [], []
    for key, query in data.queries.items():
        hits, grades = search(query), data.relevance[key]
        ours.append(ndcg_at_10([hit.filename.removesuffix(".txt") for hit in hits], grades))
        theirs.append(ndcg_at_10([keys[at] for at in baseline.search(query, 10)], grades))
        best_scores.append(hits[0].score)
    stray_scores = [search(query)[0].score for query in unrelated]
    return mean(ours), [
        f"{mean(theirs):.3f}",
        f"{median(best_scores):.2f}",
        f"{median(stray_scores):.2f} (highest {max(stray_scores):.2f})",
        f"{chunk_count(server, store_id) / seconds:.0f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--only", choices=[*SETS, "long"], action="append", help="measure just this set"
    )
    options = parser.parse_args()

    sets = {name: LabelledSet.read(options.folder / name) for name in SETS}
    wanted, rows, missed = options.only or [*SETS, "long"], [], False
    with fresh_server() as server:
        if "long" in wanted:
            missed = not retrieval_long.measure(server, options.folder / "long")
        for name in filter(wanted.__contains__, SETS):
            language, target, other = SETS[name]
            unrelated = list(sets[other].queries.values())[:UNRELATED_QUERIES]
            ndcg, rest = measure(server, sets[name], language, unrelated)
            rows.append(
                [name, f"{target:.2f}", f"{ndcg:.3f}{' (missed)' * (ndcg < target)}", *rest]
            )
            missed |= ndcg < target
    header = ["Set", "Target", "nDCG@10", "bm25s", "Median best score"]
    print_table([*header, "The same, for unrelated questions", "Chunks indexed a second"], *rows)
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
