"""The text of files that go into a prompt whole. A stored file is parsed once."""

from collections.abc import Callable, Sequence

import orjson

from threadwell.records.places import headed, in_characters, unread_in_words
from threadwell.resources.files import FILES
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.parser_pool import Content
from threadwell.retrieval.parser_turns import Ticket
from threadwell.retrieval.service import Retrieval
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import ProjectSession

_MAX_TOKENS = 2_000_000
BYTES_A_PAGE = 40 * 2**20  # More than any window holds.
TOO_MUCH = "[Too much to show.]"


async def read(
    retrieval: Retrieval, project_id: int, content: Content, filename: str, size: int
) -> str:
    """Raises `IndexingFailure`."""
    parsed = await retrieval.read(content, filename, Ticket(project_id, size))
    if parsed.token_count > _MAX_TOKENS:
        raise IndexingFailure(f"The file has over {_MAX_TOKENS:,} tokens. Use file_search for it.")
    marks = in_characters(orjson.loads(parsed.marks), parsed.text)
    text = headed("", parsed.text.decode(), marks).lstrip("\n")
    return f"{text}\n\n[{unread_in_words(parsed.unread)}]" if parsed.unread else text


async def ensure(
    db: ProjectSession,
    blobs: Blobs,
    retrieval: Retrieval,
    file_id: str,
    on_parse: Callable[[], None],
) -> None:
    """Parsing takes long, so `db` must not be a transaction. Raises `IndexingFailure`."""
    key = db.project_id, file_id
    if await db.value("SELECT true FROM file_texts WHERE project_id = $1 AND file_id = $2", *key):
        return
    file = await FILES.get(db, file_id)
    on_parse()
    text = await read(
        retrieval, db.project_id, lambda: blobs.open(file.blob_key), file.filename, file.bytes
    )
    await db.execute(
        "INSERT INTO file_texts VALUES ($1, $2, $3) ON CONFLICT DO NOTHING", *key, text
    )


async def newest(db: ProjectSession, file_ids: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Names and texts, for ids given newest first, until they would fill any prompt."""
    if not file_ids:
        return {}
    rows = await db.fetch(
        f"""SELECT file_id, filename, CASE
                WHEN sum(octet_length(text)) OVER (ORDER BY place) <= {BYTES_A_PAGE} THEN text
                ELSE '{TOO_MUCH}'
            END
            FROM unnest($2::text[]) WITH ORDINALITY AS wanted (file_id, place)
            JOIN file_texts USING (file_id)
            JOIN files ON (files.project_id, files.id) = ($1, file_id)
            WHERE file_texts.project_id = $1""",
        db.project_id,
        file_ids,
    )
    return {file_id: (filename, text) for file_id, filename, text in rows}
