"""The files of a vector store, from being added until they are settled."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from threadwell.errors import InvalidRequest
from threadwell.records.chunking import ChunkingStrategy, chunk_sizes
from threadwell.records.places import UnreadPart
from threadwell.records.rows import File
from threadwell.records.vector_stores import IndexingError, StoredAttributes, StoreFile, VectorStore
from threadwell.resources import files
from threadwell.resources.collection import Collection, missing
from threadwell.resources.vector_stores import stores
from threadwell.retrieval.documents import READER_VERSION
from threadwell.retrieval.parser_turns import SMALL_BYTES
from threadwell.storage.database import ProjectSession
from threadwell.storage.queue import enqueue

QUEUE = "indexing"
STORE_FILES = Collection(
    "vector_store_files", StoreFile, missing("vector store file"), parent="vector_store_id"
)

_TINY_BYTES = 16 * 1024
_FILES_A_JOB = 25

# Refused at once, as the hosted service did. Any other file is tried, whatever its name.
_NEVER_TEXT = {
    *(".avi", ".flac", ".heic", ".m4a", ".mov", ".mp3", ".mp4", ".ogg", ".wav", ".webm"),
    *(".7z", ".exe", ".gz", ".parquet", ".pkl", ".rar", ".tar", ".zip"),
}


@dataclass(frozen=True, slots=True)
class Addition:
    """For a file that is in the store already, None means no change."""

    file_id: str
    chunking_strategy: ChunkingStrategy | None = None
    attributes: StoredAttributes | None = None


def additions_of(
    file_ids: Sequence[str] | None,
    chunking_strategy: ChunkingStrategy | None = None,
    attributes: StoredAttributes | None = None,
) -> list[Addition]:
    return [Addition(file_id, chunking_strategy, attributes) for file_id in file_ids or []]


async def add(
    db: ProjectSession, store: VectorStore, additions: Sequence[Addition], *, urgent: bool = False
) -> None:
    """Adds files to a new or locked store, and queues their indexing.

    A file that is there already takes any new attributes. It is indexed again only if it failed,
    was cancelled, or is now to be chunked differently.
    """
    wanted = {addition.file_id: addition for addition in additions}
    if not wanted:
        return
    sources = await files.require(db, wanted)
    _refuse_unsearchable(sources)
    rows = await db.fetch(
        """SELECT * FROM vector_store_files
           WHERE project_id = $1 AND vector_store_id = $2 AND id = ANY($3) FOR NO KEY UPDATE""",
        db.project_id,
        store.id,
        list(wanted),
    )
    queued = {}
    for present in (StoreFile(**row) for row in rows):
        if await _add_again(db, present, wanted.pop(present.id)):
            queued[present.id] = present.seq
    queued |= await _insert(db, store, list(wanted.values()))
    due = [(source, queued[source.id]) for source in sources if source.id in queued]
    for line, jobs in _jobs_by_line(due).items():
        payloads = ([db.project_id, *seqs] for seqs in jobs)
        await enqueue(db, QUEUE, *payloads, owner=f"{db.project_id}{line}", priority=int(urgent))


def _jobs_by_line(due: Sequence[tuple[File, int]]) -> dict[str, list[list[int]]]:
    """Small files have a line of their own, so they pass even their own project's large ones.

    Tiny ones cost less to read than a job and a commit do, so many of them share those.
    """
    tiny = [seq for source, seq in due if source.bytes <= _TINY_BYTES]
    lines: dict[str, list[list[int]]] = defaultdict(list)
    if shares_jobs := len(tiny) > _FILES_A_JOB:
        lines[" tiny"] = [tiny[at : at + _FILES_A_JOB] for at in range(0, len(tiny), _FILES_A_JOB)]
    for source, seq in due:
        if not (shares_jobs and source.bytes <= _TINY_BYTES):
            lines[" small" if source.bytes <= SMALL_BYTES else ""].append([seq])
    return lines


async def get(db: ProjectSession, store_id: str, file_id: str) -> StoreFile:
    if file := await STORE_FILES.find(db, file_id, vector_store_id=store_id):
        return file
    await stores.STORES.get(db, store_id)
    raise STORE_FILES.missing(file_id)


async def set_attributes(
    db: ProjectSession, store_id: str, file_id: str, attributes: StoredAttributes
) -> StoreFile:
    await stores.require(db, store_id)
    values = {"attributes": attributes}
    return await STORE_FILES.update(db, file_id, values, vector_store_id=store_id)


async def delete(db: ProjectSession, store_id: str, file_id: str) -> None:
    await stores.require(db, store_id)
    await STORE_FILES.delete(db, file_id, vector_store_id=store_id)
    db.signal(stores.topic(db.project_id, store_id))


async def claim(db: ProjectSession, seqs: Sequence[int]) -> list[tuple[StoreFile, File]]:
    """Counts an attempt at indexing those that still need it.

    Of several, any that is locked is not counted. Waiting could deadlock with its holder.
    """
    rows = await db.fetch(
        f"""WITH counted AS (
                UPDATE vector_store_files SET attempt = attempt + 1 WHERE seq = ANY(ARRAY(
                    SELECT seq FROM vector_store_files
                    WHERE project_id = $1 AND seq = ANY($2) AND status = 'in_progress'
                    FOR NO KEY UPDATE {"SKIP LOCKED" if len(seqs) > 1 else ""}
                )) RETURNING seq, vector_store_files AS latest
            )
            SELECT coalesce(latest, member), files FROM vector_store_files member
            LEFT JOIN counted USING (seq) JOIN files USING (project_id, id)
            WHERE project_id = $1 AND member.seq = ANY($2) AND status = 'in_progress'
            ORDER BY member.seq""",
        db.project_id,
        seqs,
    )
    return [(StoreFile(**file), files.FILES.record(**source)) for file, source in rows]


async def fail(db: ProjectSession, claimed: StoreFile, error: IndexingError) -> bool:
    """False if the file was settled, cancelled, removed or given other chunking meanwhile.

    Attempts all do the same work, so the first to finish wins. Were only the latest allowed to,
    an earlier one could end the job and leave the file in progress with nobody to retry it.
    """
    settled = await STORE_FILES.try_update(
        db,
        claimed.id,
        {"status": "failed", "last_error": error, "reader": READER_VERSION},
        seq=claimed.seq,
        status=claimed.status,
        max_chunk_tokens=claimed.max_chunk_tokens,
        overlap_tokens=claimed.overlap_tokens,
    )
    db.signal(stores.topic(db.project_id, claimed.vector_store_id, claimed.id))
    return settled is not None


async def complete(
    db: ProjectSession, done: Sequence[tuple[StoreFile, int, list[UnreadPart]]]
) -> bool:
    """As `fail`, for files with their sizes and unread parts. False unless it holds for all.

    Only for one does it wait, since it does not hold their store.
    """
    completed = await db.fetch(
        f"""WITH free AS (
                SELECT seq, done.usage_bytes, done.unread FROM vector_store_files
                JOIN json_to_recordset($2) AS done (
                    seq bigint, status text, max_chunk_tokens int, overlap_tokens int,
                    usage_bytes bigint, unread json
                ) USING (seq, status, max_chunk_tokens, overlap_tokens)
                WHERE project_id = $1 AND seq = ANY($4)
                FOR NO KEY UPDATE OF vector_store_files {"SKIP LOCKED" if len(done) > 1 else ""}
            )
            UPDATE vector_store_files file SET status = 'completed', last_error = NULL, reader = $3,
                usage_bytes = free.usage_bytes, unread = free.unread
            FROM free WHERE file.seq = free.seq AND file.seq = ANY($4)
            RETURNING vector_store_id, id""",
        db.project_id,
        [
            {
                "seq": file.seq,
                "status": file.status,
                "max_chunk_tokens": file.max_chunk_tokens,
                "overlap_tokens": file.overlap_tokens,
                "usage_bytes": size,
                "unread": unread or None,
            }
            for file, size, unread in done
        ],
        READER_VERSION,
        [file.seq for file, _, _ in done],
    )
    for store_id, file_id in completed:
        db.signal(stores.topic(db.project_id, store_id, file_id))
    return len(completed) == len(done)


def is_searchable(source: File) -> bool:
    return _extension(source) not in _NEVER_TEXT


def _extension(source: File) -> str:
    return PurePosixPath(source.filename).suffix.lower()


def _refuse_unsearchable(sources: Sequence[File]) -> None:
    if refused := sorted({_extension(source) for source in sources} & _NEVER_TEXT):
        raise InvalidRequest(
            f"Files with extensions [{', '.join(refused)}] are not supported for retrieval.",
            param="file_ids",
            code="unsupported_file",
        )


async def _insert(
    db: ProjectSession, store: VectorStore, additions: list[Addition]
) -> dict[str, int]:
    sizes = [chunk_sizes(addition.chunking_strategy) for addition in additions]
    rows = await db.fetch(
        """INSERT INTO vector_store_files
               (project_id, vector_store_id, id, max_chunk_tokens, overlap_tokens, attributes)
           SELECT $1, $2, * FROM unnest($3::text[], $4::integer[], $5::integer[], $6::jsonb[])
           RETURNING id, seq""",
        db.project_id,
        store.id,
        [addition.file_id for addition in additions],
        [size.max_chunk_size_tokens for size in sizes],
        [size.chunk_overlap_tokens for size in sizes],
        [addition.attributes or {} for addition in additions],
    )
    return dict(rows)


async def _add_again(db: ProjectSession, file: StoreFile, addition: Addition) -> bool:
    """True if the file must be indexed again."""
    sizes = present = (file.max_chunk_tokens, file.overlap_tokens)
    if addition.chunking_strategy:
        given = chunk_sizes(addition.chunking_strategy)
        sizes = (given.max_chunk_size_tokens, given.chunk_overlap_tokens)
    values: dict[str, object] = {}
    if addition.attributes is not None:
        values["attributes"] = addition.attributes
    if start_over := file.status in ("failed", "cancelled") or sizes != present:
        await db.execute("DELETE FROM documents WHERE store_file_seq = $1", file.seq)
        values |= {"status": "in_progress", "attempt": 0, "usage_bytes": 0}
        values["last_error"] = values["unread"] = None
        values["max_chunk_tokens"], values["overlap_tokens"] = sizes
    if values:
        await STORE_FILES.update(db, file.id, values, seq=file.seq)
    return start_over
