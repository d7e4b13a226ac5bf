"""Every change of a run's status.

    queued ──▶ in_progress ──▶ completed, incomplete or failed
       ▲            │
       └── requires_action          any of these three ──▶ expired, or cancelling ──▶ cancelled

Each change is conditional on the status and the attempt that its author last saw. So a worker
that was taken for dead, or whose run was cancelled or deleted, cannot write.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, get_args

from threadwell.records.calls import ToolCall
from threadwell.records.events import Progress
from threadwell.records.parts import Part
from threadwell.records.provenance import Provenance
from threadwell.records.rows import (
    ExplainedFailure,
    Failure,
    OpenStatus,
    Run,
    RunStatus,
    Step,
    TokenLimit,
)
from threadwell.records.usage import Usage
from threadwell.resources import mcp_access, messages, steps
from threadwell.resources.collection import (
    NOW,
    Collection,
    Write,
    missing,
    with_usage,
    write_together,
)
from threadwell.storage.database import ProjectSession, Session
from threadwell.storage.queue import enqueue

RUNS = Collection(
    "runs",
    with_usage(Run),
    missing("run"),
    parent="thread_id",
    bulky=("instructions", "tools", "response_format", "pending_calls", "echo"),
)

QUEUE = "runs"
# Signalled when a run is taken from its worker. A run's own id is signalled when it settles.
STOP_TOPIC = "stop_runs"

IS_OPEN = f"status IN {get_args(OpenStatus)}"

EarlyEnd = Literal["failed", "cancelled", "expired"]


class Superseded(Exception):
    """The run is no longer this worker's to write."""


def job_for(db: ProjectSession, run_id: str, leg: int) -> dict[str, object]:
    return {"project_id": db.project_id, "run_id": run_id, "leg": leg}


async def open_run_id(db: ProjectSession, thread_id: str) -> str | None:
    run_id: str | None = await db.value(
        f"SELECT id FROM runs WHERE project_id = $1 AND thread_id = $2 AND {IS_OPEN}",
        db.project_id,
        thread_id,
    )
    return run_id


async def claim(db: ProjectSession, run_id: str, leg: int) -> Run | None:
    """Takes a queued run, or takes one over from a silent worker. None if the job is stale."""
    row = await db.row(
        """UPDATE runs
           SET status = 'in_progress', changed_at = now(), started_at = now(),
               attempt = attempt + 1, recoveries = recoveries + (status = 'in_progress')::int
           WHERE project_id = $1 AND id = $2 AND leg = $3 AND status IN ('queued', 'in_progress')
           RETURNING *""",
        db.project_id,
        run_id,
        leg,
    )
    return None if row is None else RUNS.record(**row)


def starting(run: Run) -> Write:
    """As `claim`, for a run that only one process knows."""
    return _moving(run, "in_progress", started_at=NOW, attempt=1)


def holding(run: Run, usage: Usage) -> Write:
    """Changes no status, but fences the writes that follow it."""
    return _changing(run, usage=usage)


def pausing(run: Run, calls: list[ToolCall], usage: Usage) -> Write:
    return _moving(run, "requires_action", pending_calls=calls, usage=usage)


def completing(run: Run, usage: Usage, limit: TokenLimit | None) -> Write:
    status: RunStatus = "incomplete" if limit else "completed"
    return _moving(run, status, usage=usage, incomplete_reason=limit)


def stopping(run: Run, status: EarlyEnd, error: ExplainedFailure | None, usage: Usage) -> Write:
    return _moving(run, status, last_error=error, usage=usage)


def explained(change: Write, provenance: Provenance | None) -> Write:
    """One of the ends above, with what was asked of the model since the last step."""
    return replace(change, values={**change.values, "provenance": provenance})


def ending_early(
    step: Step, status: EarlyEnd, error: Failure | None, written: list[Part]
) -> list[Write]:
    """For the step that was open. `written` is what its message had so far."""
    writes = [steps.changing(step, last_error=error and _step_error(error), **steps.ended(status))]
    if step.message_id:
        writes.append(messages.ending_reply(step.message_id, written, f"run_{status}"))
    return writes


async def apply(db: ProjectSession, change: Write, *writes: Write) -> Progress:
    """Makes one of the changes above along with its steps and messages, or raises `Superseded`."""
    if not (records := await write_together(db, change, *writes)):
        raise Superseded
    run: Run = records[0]
    if run.is_settled:
        db.signal(run.id)
    return Progress.of(run, records)


async def hand_back(db: ProjectSession, run: Run) -> None:
    """A worker that leaves in good order does not count as one that the run may have killed."""
    await write_together(db, _changing(run, recoveries=run.recoveries - 1))


async def resume(
    db: ProjectSession, run: Run, listener: str | None, approved: Sequence[str] = ()
) -> Run:
    """`approved` are the requests whose calls it is to make."""
    manner = {**run.manner, "approved": {each: {} for each in approved}} if approved else run.manner
    run = await _move(db, run, "queued", leg=run.leg + 1, listener=listener, manner=manner)
    await enqueue(db, QUEUE, job_for(db, run.id, run.leg))
    return run


async def request_cancel(db: ProjectSession, run: Run) -> Run:
    """Returns the run as `cancelling`. Unless a worker has it, it is cancelled by then."""
    cancelling = await _move(db, run, "cancelling")
    if run.status == "in_progress":
        db.signal(STOP_TOPIC)
    else:
        await abort(db, cancelling, "cancelled")
    return cancelling


async def abort(
    db: ProjectSession,
    run: Run,
    status: EarlyEnd,
    *,
    error: ExplainedFailure | None = None,
    usage: Usage | None = None,
    written: list[Part] | None = None,
    provenance: Provenance | None = None,
) -> Run:
    """Ends a run early, with its open step. `written` is what that step's message had so far."""
    change = explained(stopping(run, status, error, usage or run.usage), provenance)
    run = (await apply(db, change)).run
    if step := await steps.unfinished(db, run):
        if step.message_id and not written:
            written = await messages.as_left(db, step.message_id)
        await write_together(db, *ending_early(step, status, error, written or []))
    if run.manner.get("is_provisional"):
        await _withdraw(db, run)
    return run


async def _withdraw(db: ProjectSession, run: Run) -> None:
    """So that a caller who tries again does not say everything twice."""
    await db.execute(
        """WITH said AS (
               UPDATE messages SET in_context = false
               WHERE project_id = $1 AND thread_id = $2 AND seq >= $3
           )
           UPDATE steps SET in_context = false WHERE project_id = $1 AND run_id = $4""",
        db.project_id,
        run.thread_id,
        run.first_input_seq,
        run.id,
    )


async def delete_all(db: ProjectSession, thread_id: str) -> None:
    """Deletes a locked thread's runs, which stops the one that is open."""
    if run_id := await open_run_id(db, thread_id):
        db.signal(run_id)
        db.signal(STOP_TOPIC)
    await db.execute(
        "DELETE FROM runs WHERE project_id = $1 AND thread_id = $2", db.project_id, thread_id
    )


async def still_held(db: Session, runs: Iterable[Run]) -> set[tuple[str, int]]:
    """The ids and attempts of those of a worker's runs that it should go on with."""
    rows = await db.fetch(
        """SELECT id, attempt FROM runs
           JOIN json_to_recordset($1) AS held (project_id bigint, id text) USING (project_id, id)
           WHERE status = 'in_progress'""",
        [{"project_id": run.project_id, "id": run.id} for run in runs],
    )
    return {(run_id, attempt) for run_id, attempt in rows}


async def overdue(db: Session) -> list[Run]:
    """Runs that should have ended. A worker gets a moment to do it, since it has the text."""
    rows = await db.fetch(
        f"""SELECT * FROM runs
            WHERE {IS_OPEN} AND now() >= CASE status
                WHEN 'cancelling' THEN changed_at + interval '1 second'
                WHEN 'in_progress' THEN expires_at + interval '1 second'
                ELSE expires_at
            END
            LIMIT 500"""
    )
    return [RUNS.record(**row) for row in rows]


async def _move(db: ProjectSession, run: Run, status: RunStatus, **values: object) -> Run:
    return (await apply(db, _moving(run, status, **values))).run


def _moving(run: Run, status: RunStatus, **values: object) -> Write:
    if status not in get_args(OpenStatus) and any("sealed" in tool for tool in run.tools):
        values["tools"] = mcp_access.without_secrets(run.tools)  # It has no more use for them.
    return _changing(run, **{"status": status, "changed_at": NOW, "pending_calls": None} | values)


def _changing(run: Run, **values: object) -> Write:
    return Write(RUNS, values, {"id": run.id, "status": run.status, "attempt": run.attempt})


def _step_error(error: Failure) -> Failure:
    """Steps have fewer error codes than runs."""
    code = "server_error" if error["code"] == "invalid_prompt" else error["code"]
    return {"code": code, "message": error["message"]}
