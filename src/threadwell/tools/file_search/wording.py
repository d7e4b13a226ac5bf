"""Tells the model of files, and of what cannot be found in them."""

from collections import Counter
from collections.abc import Sequence

from threadwell.records.places import unread_in_words
from threadwell.resources.vector_stores.catalog import Entry
from threadwell.text import quoted_name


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
