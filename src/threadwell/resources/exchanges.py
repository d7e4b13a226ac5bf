"""Exchanges: runs that bring their own input, and go on from a thread or from an earlier one.

One that follows the newest of a chain is added to the chain's unlisted thread. Any other begins a
branch, so nothing is ever copied.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from threadwell.errors import InvalidRequest, NotFound
from threadwell.ids import new_id
from threadwell.metrics import Metrics
from threadwell.records.paging import PageQuery
from threadwell.records.rows import Message, Run, Step, Thread
from threadwell.resources import messages, run_start, run_status
from threadwell.resources.collection import from_now, unindexed
from threadwell.resources.deletion import tombstones
from threadwell.resources.lineage import HistoryReader, Span
from threadwell.resources.messages import NewMessage
from threadwell.resources.run_start import Worker
from threadwell.resources.run_status import RUNS, STOP_TOPIC
from threadwell.resources.threads import ALL_THREADS, THREADS
from threadwell.storage.database import ProjectSession

CHAIN_PREFIX = "chain_"

EXCHANGES = replace(
    RUNS,
    only="echo IS NOT NULL",
    parent=None,
    missing=lambda run_id: NotFound(f"Response with id '{run_id}' not found."),
)
CONVERSATIONS = replace(
    THREADS, missing=lambda thread_id: NotFound(f"Conversation with id '{thread_id}' not found.")
)


@dataclass(frozen=True, slots=True)
class Past:
    """What an exchange goes on from."""

    span: Span | None = None
    run: Run | None = None  # The exchange before it.
    thread: Thread | None = None  # Locked, if it may be added to.
    held: Sequence[Message | Step] = ()  # What was never stored, oldest first.

    @property
    def own_thread_id(self) -> str | None:
        """Of the caller's thread that it is added to, if any."""
        return self.thread.id if self.thread and self.thread.is_listed else None

    @property
    def sandbox_id(self) -> str | None:
        return self.run.sandbox_id if self.run else None

    def reader(self, db: ProjectSession) -> HistoryReader:
        may_branch = self.thread is None or self.thread.parent_id is not None
        return HistoryReader(db, self.span, held=self.held, may_branch=may_branch)


async def past(
    db: ProjectSession, thread_id: str | None, previous_id: str | None, adds: bool
) -> Past:
    if thread_id:
        thread = await (lock_idle(db, thread_id) if adds else CONVERSATIONS.get(db, thread_id))
        row = await db.row(
            f"""SELECT * FROM runs WHERE project_id = $1 AND thread_id = $2
                AND {unindexed(EXCHANGES.only)} ORDER BY seq DESC LIMIT 1""",
            db.project_id,
            thread_id,
        )
        return Past(Span(thread_id), row and RUNS.record(**row), thread if adds else None)
    if not previous_id:
        return Past()
    previous = await _ended(db, previous_id)
    thread = await ALL_THREADS.get(db, previous.thread_id, lock="NO KEY UPDATE" if adds else None)
    [(last_seq, is_newest)] = await db.fetch(
        """SELECT greatest($4, (SELECT max(seq) FROM steps WHERE project_id = $1 AND run_id = $3)),
               NOT EXISTS (
                   SELECT FROM runs WHERE project_id = $1 AND thread_id = $2 AND seq > $5
               )""",
        db.project_id,
        thread.id,
        previous.id,
        previous.last_input_seq,
        previous.seq,
    )
    extends = adds and is_newest and previous.has_ended and not thread.is_listed
    return Past(Span(thread.id, last_seq + 1), previous, thread if extends else None)


async def lock_idle(db: ProjectSession, thread_id: str) -> Thread:
    thread = await CONVERSATIONS.get(db, thread_id, lock="NO KEY UPDATE")
    if run_id := await run_status.open_run_id(db, thread_id):
        raise InvalidRequest(
            f"Another process is currently operating on this conversation ({run_id}). Please "
            "retry in a few seconds.",
            code="conversation_locked",
        )
    return thread


async def start(
    db: ProjectSession,
    past: Past,
    inputs: Sequence[NewMessage],
    values: dict[str, Any],
    seconds: int,
    worker: Worker,
) -> Run:
    """`values` are the run's own columns."""
    thread_id, branch = past.thread.id if past.thread else new_id(CHAIN_PREFIX), _parent(past.span)
    manner = {
        "is_on_a_branch": bool(past.thread.parent_id if past.thread else branch),
        "is_provisional": past.own_thread_id is not None,
    }
    values = values | {
        "thread_id": thread_id,
        "expires_at": from_now(seconds),
        "manner": values["manner"] | manner,
    }
    is_a_job = values["status"] == "queued"
    if not past.thread:
        thread = {"id": thread_id, "is_listed": False, **branch}
        if is_a_job and 0 < len(inputs) <= run_start.MOST_OPENING_MESSAGES:
            values |= {"first_input_seq": run_start.FIRST_SEQ, "last_input_seq": run_start.LAST_SEQ}
            return (await run_start.store_with_thread(db, thread, inputs, values, worker))[1]
        await ALL_THREADS.insert(db, **thread)
    added = await messages.append(db, thread_id, inputs)
    # A place in the order of the history, even with no input to hold it.
    seqs = [each.seq for each in added] or [await db.value("SELECT nextval('history_seq')")]
    values |= {"first_input_seq": seqs[0], "last_input_seq": seqs[-1]}
    return await (run_start.store(db, values, worker) if is_a_job else RUNS.insert(db, **values))


async def newest_input(db: ProjectSession, run: Run) -> tuple[list[Message], bool]:
    """A page of what a run brought with it, oldest first, and whether more came before."""
    if run.first_input_seq is None:
        return [], False
    own = f"seq BETWEEN {run.first_input_seq:d} AND {run.last_input_seq:d}"
    inputs = replace(messages.MESSAGES, only=own)
    page, has_more = await inputs.page(db, PageQuery(limit=100), thread_id=run.thread_id)
    return page[::-1], has_more


async def cancel(db: ProjectSession, run_id: str, metrics: Metrics) -> Run:
    """One that has ended is returned as it is."""
    run = await EXCHANGES.get(db, run_id, lock="NO KEY UPDATE")
    if run.has_ended or run.status == "cancelling":
        return run
    if run.status != "in_progress":
        db.after_commit(metrics.runs.labels("cancelled").inc)
    return await run_status.request_cancel(db, run)


async def delete(db: ProjectSession, run_id: str) -> None:
    """Its input and output go from every history that holds them. What came after stays."""
    thread = await ALL_THREADS.find(
        db, (await EXCHANGES.get(db, run_id)).thread_id, lock="NO KEY UPDATE"
    )
    run = await EXCHANGES.delete(db, run_id)
    await tombstones.leave(db, "runs", run)
    await db.execute(
        """DELETE FROM messages WHERE project_id = $1 AND id IN (
               SELECT id FROM messages WHERE project_id = $1 AND run_id = $2
               UNION ALL
               SELECT id FROM messages
               WHERE project_id = $1 AND thread_id = $3 AND seq BETWEEN $4 AND $5
           )""",
        db.project_id,
        run.id,
        run.thread_id,
        run.first_input_seq,
        run.last_input_seq,
    )
    if not run.has_ended:
        db.signal(run.id)
        db.signal(STOP_TOPIC)
    if thread and not thread.is_listed:
        await db.execute(
            """DELETE FROM threads WHERE project_id = $1 AND id = $2
               AND NOT EXISTS (SELECT FROM runs WHERE project_id = $1 AND thread_id = $2)
               AND NOT EXISTS (SELECT FROM threads WHERE project_id = $1 AND parent_id = $2)""",
            db.project_id,
            thread.id,
        )


async def _ended(db: ProjectSession, run_id: str) -> Run:
    param = "previous_response_id"
    if not (run := await EXCHANGES.find(db, run_id)):
        message = f"Previous response with id '{run_id}' not found."
        raise InvalidRequest(message, param=param, code="previous_response_not_found")
    if not (run.has_ended or run.status == "cancelling"):
        raise InvalidRequest(
            f"Previous response with id '{run_id}' has not ended yet.", param=param
        )
    return run


def _parent(span: Span | None) -> dict[str, object]:
    """The columns of a thread that branches off there."""
    if span and span.before:
        return {"parent_id": span.thread_id, "parent_seq": span.before - 1}
    return {}
