"""Stores a new run with its job. A worker with room takes both in the same commit.

That spares the run a signal, a pick and a claim. The job is still there, so if the process dies,
another takes over as usual. The commonest requests need only one statement, and no transaction.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from threadwell.records.rows import Message, Run, Thread
from threadwell.resources import messages, run_status
from threadwell.resources.collection import NOW, Sql, rows_of
from threadwell.resources.messages import Appending, NewMessage
from threadwell.resources.run_status import QUEUE, RUNS
from threadwell.resources.threads import ALL_THREADS
from threadwell.storage import queue
from threadwell.storage.database import ProjectSession, Row

MOST_OPENING_MESSAGES = 32
# For the columns of a run that is stored with its thread.
FIRST_SEQ, LAST_SEQ = Sql("(SELECT min(seq) FROM said)"), Sql("(SELECT max(seq) FROM said)")
_NO_MORE = Sql("")

Values = Mapping[str, object]


class Worker(Protocol):
    """The one in the process that was asked."""

    def id_if_free(self) -> object | None: ...

    def begin(self, job_id: int, run: Run, history: Sequence[Message]) -> None:
        """`history` is all of the run's thread, or else empty."""


async def store(db: ProjectSession, values: Values, worker: Worker) -> Run:
    """On a locked thread. This must be the transaction's last write, as must the two below."""
    start = _Start(db, values, worker)
    return start.announced(await start.after(Sql("SELECT")))


async def store_unless_changed(
    db: ProjectSession, thread: Thread, values: Values, worker: Worker
) -> Run | None:
    """On a thread that was read without a lock. None if its files or its runs are not as then."""
    start = _Start(db, values, worker)
    unchanged = Sql(
        """SELECT FROM threads WHERE project_id = $1 AND id = {} AND code_file_ids = {}
           AND vector_store_id IS NOT DISTINCT FROM {} FOR NO KEY UPDATE""",
        thread.id,
        thread.code_file_ids,
        thread.vector_store_id,
    )
    row = await start.after(unchanged)
    return start.announced(row) if row["run"] else None


async def store_with_thread(
    db: ProjectSession, thread: Values, new: Sequence[NewMessage], values: Values, worker: Worker
) -> tuple[Thread, Run]:
    """`thread` has the columns of a new thread, and `new` is all that it holds."""
    await messages.check_images(db, new)
    start, said = _Start(db, values, worker), Appending(str(thread["id"]), new)
    row = await start.after(
        Sql("{} RETURNING threads", ALL_THREADS.inserting(thread)),
        clauses=Sql("said AS ({}),", said.sql),
        results=", (TABLE thread) AS thread, ARRAY(SELECT said FROM said) AS said",
    )
    history = () if thread.get("parent_id") else said.added(db.project_id, row["said"])
    return Thread(**row["thread"]), start.announced(row, history)


class _Start:
    def __init__(self, db: ProjectSession, values: Values, worker: Worker) -> None:
        self._db = db
        self._values = values
        self._worker = worker
        self._taker = worker.id_if_free()

    async def after(self, thread: Sql, clauses: Sql = _NO_MORE, results: str = "") -> Row:
        """Stores nothing unless `thread` gives a row, and that thread has no open run."""
        db, values, taker = self._db, self._values, self._taker
        if taker:
            values = {**values, "status": "in_progress", "started_at": NOW, "attempt": 1}
        job = run_status.job_for(db, str(values["id"]), leg=1)
        statement = Sql(
            f"""WITH thread AS ({{}}), {{}}
                    run AS ({{}} ON CONFLICT DO NOTHING RETURNING runs), job AS ({{}})
                SELECT (TABLE run) AS run, (TABLE job) AS job_id {results}""",
            thread,
            clauses,
            RUNS.inserting(values, "EXISTS (SELECT FROM thread)"),
            Sql(*queue.insertion(db, QUEUE, job, taker, "run")),
        )
        # Another process must not find the job before the caller has begun to listen.
        [row] = await rows_of(db.if_alone if taker else db, statement)
        return row

    def announced(self, row: Row, history: Sequence[Message] = ()) -> Run:
        """To the caller the run is queued, whoever has it."""
        run = RUNS.record(**row["run"])
        if not self._taker:
            return run
        self._db.after_commit(lambda: self._worker.begin(row["job_id"], run, history))
        return replace(run, status="queued", started_at=None, attempt=0)
