"""Checks through the API that real documents are read right, and that their phrases are found.

    python -m conformance.documents FOLDER...

Each FOLDER holds documents and `expected.json`, which gives for each file's name a phrase that it
`must` have and a list that it `should` have. Both count here. A phrase passes if it is in the
file's parsed text, and a search for it among the folder's documents returns a chunk of that file
that contains it. An optional `wrong.json` lists, for each file's name, text that must not appear.
Every document must be indexed, whether or not either file names it.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # For running it as a script.

from tests.support.server import Server

NOT_DOCUMENTS = ("LICENSE.", "NOTICE.", "README.", "SOURCE.", "expected.json", "wrong.json")


def collapsed(text):
    return " ".join(text.split())


def is_found(client, file, phrase):
    hits = client.vector_stores.search(file.vector_store_id, query=phrase).data
    texts = (hit.content[0].text for hit in hits if hit.file_id == file.id)
    return any(collapsed(phrase) in collapsed(text) for text in texts)


def check_file(client, file, phrases, misreadings):
    """Yields None for each check that passes, and a complaint for each that does not."""
    if file.status != "completed":
        yield f"was not indexed. {file.last_error.message}"
        return
    yield None
    parts = client.vector_stores.files.content(file.id, vector_store_id=file.vector_store_id)
    text = "\n".join(part.text for part in parts)
    for phrase in phrases:
        if collapsed(phrase) not in collapsed(text):
            yield f"{phrase!r} was not read."
        else:
            yield None if is_found(client, file, phrase) else f"{phrase!r} was read but not found."
    for misreading in misreadings:
        yield f"{misreading!r} is a misreading." if misreading in text else None


def check_folder(client, folder):
    expected = json.loads((folder / "expected.json").read_bytes())
    phrases = {name: [entry["must"], *entry["should"]] for name, entry in expected.items()}
    listed = folder / "wrong.json"
    wrong = json.loads(listed.read_bytes()) if listed.exists() else {}
    present = (path.name for path in folder.iterdir() if not path.name.startswith(NOT_DOCUMENTS))
    store, files = client.vector_stores.create(), client.vector_stores.files
    added = {
        name: files.upload(vector_store_id=store.id, file=folder / name)
        for name in sorted({*present, *expected, *wrong})
    }
    ended = {name: files.poll(file.id, vector_store_id=store.id) for name, file in added.items()}
    for name, file in ended.items():
        for complaint in check_file(client, file, phrases.get(name, []), wrong.get(name, [])):
            yield complaint and f"{folder.name}/{name}: {complaint}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    folders = parser.parse_args().folders
    with tempfile.TemporaryDirectory() as scratch, Server(scratch) as server:
        client = server.client()
        outcomes = [outcome for folder in folders for outcome in check_folder(client, folder)]
    failures = list(filter(None, outcomes))
    for failure in failures:
        print(f"FAILED {failure}")
    print(f"{len(outcomes) - len(failures)} passed, {len(failures)} failed")
    sys.exit(bool(failures) or not outcomes)


if __name__ == "__main__":
    main()
