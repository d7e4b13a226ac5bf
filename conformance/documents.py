"""Checks through the API that known phrases in real documents are found.

    python -m conformance.documents FOLDER

FOLDER holds the documents and `expected.json`, which gives for each file's name a phrase that it
`must` have and a list that it `should` have. Both count here. A phrase passes if a search for it,
among all the documents, returns a chunk of its file that contains it.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # For running it as a script.

from tests.support.server import Server


def collapsed(text):
    return " ".join(text.split())


def is_found(client, store, file, phrase):
    hits = client.vector_stores.search(store.id, query=phrase).data
    texts = (hit.content[0].text for hit in hits if hit.file_id == file.id)
    return any(collapsed(phrase) in collapsed(text) for text in texts)


def check(client, folder):
    """Yields None for each phrase that is found, and a complaint for each that is not."""
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    store = client.vector_stores.create()
    files = {
        name: client.vector_stores.files.upload_and_poll(
            vector_store_id=store.id, file=folder / name
        )
        for name in expected
    }
    for name, file in files.items():
        cause = file.last_error.message if file.last_error else "It was not found."
        for phrase in expected[name]["must"], *expected[name]["should"]:
            yield None if is_found(client, store, file, phrase) else f"{name}: {phrase!r}. {cause}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch, Server(scratch) as server:
        outcomes = list(check(server.client(), folder))
    failures = list(filter(None, outcomes))
    for failure in failures:
        print(f"FAILED {failure}")
    print(f"{len(outcomes) - len(failures)} passed, {len(failures)} failed")
    sys.exit(bool(failures) or not outcomes)


if __name__ == "__main__":
    main()
