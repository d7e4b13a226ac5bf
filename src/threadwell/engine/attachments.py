"""Tells the model which files came with which message."""

from collections import Counter
from collections.abc import Iterable

from threadwell.records.rows import Message, Step
from threadwell.resources import files
from threadwell.storage.database import ProjectSession
from threadwell.text import quoted_name

_MOST_NAMED = 20
_TOKENS_A_NAME = 48  # An allowance, since a prompt is fitted before the names are read.


def note_tokens(message: Message) -> int:
    return _TOKENS_A_NAME * len(_named_in(message))


async def notes_for(db: ProjectSession, items: Iterable[Message | Step]) -> dict[str, str]:
    """By message id. Ids tell namesakes apart, and a file that has been deleted is left out."""
    messages = [item for item in items if isinstance(item, Message) and _named_in(item)]
    found = await files.existing(db, (each for message in messages for each in _named_in(message)))
    names = {file.id: quoted_name(file.filename) for file in found}
    counts = Counter(names.values())
    names |= {each: f"{name} (id {each})" for each, name in names.items() if counts[name] > 1}
    notes = {}
    for message in messages:
        if listed := ", ".join(names[each] for each in _named_in(message) if each in names):
            more = len(message.attachments) - _MOST_NAMED
            notes[message.id] = f"[Attached: {listed}{f' and {more} more' if more > 0 else ''}]"
    return notes


def _named_in(message: Message) -> list[str]:
    attached = message.attachments[:_MOST_NAMED] if message.role == "user" else []
    return list(dict.fromkeys(each["file_id"] for each in attached))
