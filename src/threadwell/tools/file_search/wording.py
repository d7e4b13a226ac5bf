"""Tells the model of files, and of what cannot be found in them."""

from collections import Counter
from collections.abc import Sequence

from threadwell.records.calls import SearchHit
from threadwell.records.places import unread_in_words
from threadwell.resources.vector_stores.catalog import Entry
from threadwell.text import quoted_name

MOST_TROUBLES = 10
_LONGEST_TROUBLE = 400


def described(entries: Sequence[Entry]) -> list[str]:
    """A line for each file, which says what cannot be found in it. Ids tell namesakes apart."""
    names = Counter(entry.filename for entry in entries)
    return [
        quoted_name(entry.filename)
        + (f" (id {entry.file_id})" if names[entry.filename] > 1 else "")
        + (f": {trouble}" if (trouble := _trouble(entry)) else "")
        for entry in entries
    ]


def troubles(entries: Sequence[Entry]) -> list[str]:
    """Says so if it leaves some out, or the model would take those for whole."""
    lines = described(entries[:MOST_TROUBLES])
    if len(entries) > MOST_TROUBLES:
        lines.append("More files cannot be searched in full. List the files to see which, and why.")
    return lines


def told_apart(hits: Sequence[SearchHit], namesakes: Sequence[Entry]) -> list[str]:
    """Markers give only a name, which a revised file often shares with the one before it."""
    newest = {entry.filename: entry for entry in sorted(namesakes, key=lambda entry: entry.seq)}
    lines = []
    for entry in namesakes:
        age = "the newest" if entry is newest[entry.filename] else "an older"
        markers = " ".join(hit["marker"] for hit in hits if hit["file_id"] == entry.file_id)
        lines.append(f"From {age} {quoted_name(entry.filename)} (id {entry.file_id}): {markers}")
    return lines


def _trouble(entry: Entry) -> str:
    if entry.last_error:
        return f"It could not be read. {entry.last_error['message']}"
    if entry.status == "in_progress":
        return "It is still being indexed, and cannot be searched yet."
    if entry.status == "cancelled":
        return "Its indexing was cancelled, so it cannot be searched."
    unread = unread_in_words(entry.unread or [])
    return unread if len(unread) <= _LONGEST_TROUBLE else f"{unread[:_LONGEST_TROUBLE]}… and more."
