"""Keeps the words of messages and questions, a moment behind the commits that bring them."""

import asyncio
from hashlib import blake2b

from threadwell.resources.collection import unindexed
from threadwell.resources.finding.texts import QUESTION, text_of
from threadwell.retrieval.terms import analyzer
from threadwell.storage.database import Database, ProjectSession, Row, Session

_MOST_CHARACTERS = 256_000  # Of one message.
_AT_ONCE = 200
_TEXT_BYTES_AT_ONCE = 500_000
_STORED_BYTES_AT_ONCE = 8 * 2**20
_OLD_THREADS_AT_ONCE = 20
_INDEXING_LOCK = 0x77_6F72_6473  # Any number that no other program on the database uses.

# An entry has no content if its object is gone, or is not to be found.
_WAITING = f"""SELECT entry.id, entry.project_id, entry.run_id, owner_seq, content,
        coalesce(entry.message_id, found.message_id) AS message_id, count(*) OVER () AS waiting
    FROM (SELECT * FROM unindexed ORDER BY id LIMIT {_AT_ONCE}) AS entry
    LEFT JOIN LATERAL (
        SELECT threads.seq AS owner_seq, messages.id AS message_id, content
        FROM messages JOIN threads
          ON (threads.project_id, threads.id) = (messages.project_id, thread_id)
        WHERE (messages.project_id, messages.id) = (entry.project_id, entry.message_id)
          AND in_context AND {unindexed("is_listed")}
        UNION ALL
        SELECT runs.seq, question.id, content FROM runs, LATERAL {QUESTION} AS question
        WHERE (runs.project_id, runs.id) = (entry.project_id, entry.run_id)
        LIMIT 1
    ) AS found ON true"""


def _up_to(rows: str, size: str, most: int) -> str:
    """The first of these rows, up to and including the one that takes their size to `most`."""
    return f"""SELECT * FROM (
            SELECT *, sum({size}) OVER (
                ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
            ) AS before FROM ({rows} OFFSET 0) AS sized
        ) AS summed WHERE coalesce(before, 0) < {most}"""


# Pictures make a message slow to read, and text makes it slow to analyse. So both are bounded.
_READABLE = _up_to(_WAITING, "pg_column_size(content)", _STORED_BYTES_AT_ONCE)
_TEXTS = f"""SELECT id, project_id, run_id, owner_seq, message_id, waiting,
    {text_of("readable", _MOST_CHARACTERS)} AS text FROM ({_READABLE}) AS readable"""
_NEXT_BATCH = _up_to(_TEXTS, "octet_length(text)", _TEXT_BYTES_AT_ONCE)

# It never waits for a row, and so cannot deadlock with a delete. What it skips stays in the queue.
_STORE = """WITH given AS (
        SELECT * FROM json_to_recordset($1) AS given (
            id bigint, project_id bigint, run_id text, message_id text, owner_seq bigint,
            keys bigint[]
        )
    ), held AS (
        SELECT * FROM given WHERE keys IS NOT NULL AND (
            SELECT true FROM messages WHERE (project_id, id) = (given.project_id, given.message_id)
            FOR KEY SHARE SKIP LOCKED
        ) AND (run_id IS NULL OR (
            SELECT true FROM runs WHERE (project_id, id) = (given.project_id, given.run_id)
            FOR KEY SHARE SKIP LOCKED
        ))
    ), of_threads AS (
        INSERT INTO thread_words (project_id, message_id, owner_seq, keys)
        SELECT project_id, message_id, owner_seq, keys FROM held WHERE run_id IS NULL
        ON CONFLICT DO NOTHING
    ), of_runs AS (
        INSERT INTO run_words (project_id, run_id, message_id, owner_seq, keys)
        SELECT project_id, run_id, message_id, owner_seq, keys FROM held WHERE run_id IS NOT NULL
        ON CONFLICT DO NOTHING
    ), withdrawn AS (
        DELETE FROM thread_words WHERE ctid = ANY(ARRAY(
            SELECT (
                SELECT ctid FROM thread_words
                WHERE (project_id, message_id) = (given.project_id, given.message_id)
                FOR UPDATE SKIP LOCKED
            ) FROM given WHERE keys IS NULL AND run_id IS NULL
        ))
    )
    DELETE FROM unindexed
    WHERE id = ANY(ARRAY(SELECT id FROM held UNION ALL SELECT id FROM given WHERE keys IS NULL))"""


def keys_of(project_id: int, text: str) -> list[int]:
    """A number for each distinct term. It differs by project, so each has an index of its own."""
    return [_key(project_id, term) for term in dict.fromkeys(analyzer().terms(text))]


async def is_behind(db: ProjectSession) -> bool:
    """Whether some of what was stored before an upgrade cannot be found yet."""
    return bool(
        await db.value("SELECT true FROM word_backlog WHERE project_id = $1", db.project_id)
    )


async def index_some(database: Database) -> bool:
    """False once there is little left, or if another process is at it."""
    if not await database.across_projects().value(
        "SELECT (SELECT min(id) FROM unindexed) IS NOT NULL OR EXISTS (SELECT FROM word_backlog)"
    ):
        return False
    async with database.across_projects(atomic=True) as db:
        if not await db.value("SELECT pg_try_advisory_xact_lock($1)", _INDEXING_LOCK):
            return False
        # The queue's statistics are always stale, and a lost commit only means doing it again.
        # No row is locked while the text is analysed, so that may take its time.
        await db.execute(
            """SET LOCAL enable_seqscan = off; SET LOCAL synchronous_commit = off;
               SET LOCAL idle_in_transaction_session_timeout = '60s'"""
        )
        if not (entries := await db.fetch(_NEXT_BATCH)):
            return await _queue_old_threads(db)
        status = await db.execute(_STORE, await asyncio.to_thread(_with_keys, entries))
        is_full = len(entries) == _AT_ONCE or len(entries) < entries[0]["waiting"]
        return status != "DELETE 0" if is_full else await _queue_old_threads(db)


def _with_keys(entries: list[Row]) -> list[dict[str, object]]:
    rows = [dict(entry) for entry in entries]
    for row in rows:
        text = row.pop("text")
        row["keys"] = keys_of(row["project_id"], text) if text else None
    return rows


async def _queue_old_threads(db: Session) -> bool:
    """Newest first, and only while the queue is short, so that new messages do not wait."""
    if not (backlog := await db.row("SELECT * FROM word_backlog ORDER BY random() LIMIT 1")):
        return False
    oldest = await db.value(
        f"""WITH old AS (
                SELECT id, seq FROM threads WHERE project_id = $1 AND seq < $2 AND is_listed
                ORDER BY seq DESC LIMIT {_OLD_THREADS_AT_ONCE}
            ), queued AS (
                INSERT INTO unindexed (project_id, message_id, run_id)
                SELECT $1, message_id, run_id FROM old, LATERAL (
                    SELECT id AS message_id, NULL AS run_id FROM messages
                    WHERE (thread_id, project_id) = (old.id, $1)
                      AND status <> 'in_progress' AND role IN ('user', 'assistant')
                    UNION ALL
                    SELECT NULL, id FROM runs WHERE (thread_id, project_id) = (old.id, $1)
                    OFFSET 0
                ) AS contents
            )
            SELECT min(seq) FROM old""",
        *backlog,
    )
    if oldest is None:
        await db.execute("DELETE FROM word_backlog WHERE project_id = $1", backlog["project_id"])
    else:
        await db.execute(
            "UPDATE word_backlog SET before_seq = $2 WHERE project_id = $1",
            backlog["project_id"],
            oldest,
        )
    return True


def _key(project_id: int, term: str) -> int:
    digest = blake2b(f"{project_id} {term}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "big", signed=True)
