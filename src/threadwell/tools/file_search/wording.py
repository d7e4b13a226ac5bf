"""Words passages and files for the model."""

from collections import Counter
from collections.abc import Sequence

from threadwell.records.places import Mark, in_words, unread_in_words
from threadwell.resources.vector_stores.catalog import Entry
from threadwell.text import quoted_name


def headed(marker: str, text: str, marks: Sequence[Mark] = ()) -> str:
    """A passage under its marker, with a label wherever a page, a slide or a sheet begins."""
    parts, start = [marker, "\n"], 0
    for mark in marks:
        if place := mark["place"]:
            parts += text[start : mark["at"]], f"({in_words([place])})\n"
            start = mark["at"]
    return "".join([*parts, text[start:]])


def described(entries: Sequence[Entry]) -> list[str]:
    """A line for each file, which says what cannot be found in it. Ids tell namesakes apart."""
    names = Counter(entry.filename for entry in entries)
    return [
        quoted_name(entry.filename)
        + (f" (id {entry.file_id})" if names[entry.filename] > 1 else "")
        + (f": {trouble}" if (trouble := _trouble(entry)) else "")
        for entry in entries
    ]


def _trouble(entry: Entry) -> str:
    if entry.last_error:
        return f"It could not be read. {entry.last_error['message']}"
    if entry.status == "in_progress":
        return "It is still being indexed, and cannot be searched yet."
    if entry.status == "cancelled":
        return "Its indexing was cancelled, so it cannot be searched."
    return unread_in_words(entry.unread or [])
