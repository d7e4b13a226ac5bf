"""Run steps. Finished steps are a run's checkpoint."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from threadwell.ids import new_id
from threadwell.records.events import Progress
from threadwell.records.manners import Thought
from threadwell.records.rows import Run, Step, StepStatus
from threadwell.resources.collection import NOW, Collection, Sql, Write, missing, with_usage
from threadwell.resources.messages import MESSAGES
from threadwell.storage.database import ProjectSession

STEPS = Collection(
    "steps",
    with_usage(Step),
    missing("run step"),
    parent="run_id",
    bulky=("calls", "backend_state"),
)


def starting(run: Run, began: datetime | Sql, **values: object) -> Write:
    identity = {"id": new_id("step_"), "thread_id": run.thread_id, "run_id": run.id}
    return Write(STEPS, {**identity, "created_at": began, **values})


def changing(step: Step, **values: object) -> Write:
    return Write(STEPS, values, {"id": step.id})


def ended(status: StepStatus = "completed") -> dict[str, Any]:
    """The values that end a step."""
    return {"status": status, "ended_at": NOW}


async def unfinished(db: ProjectSession, run: Run) -> Step | None:
    """Steps never overlap, so there is at most one."""
    return next(iter(await STEPS.all(db, run_id=run.id, status="in_progress")), None)


async def drop(db: ProjectSession, step: Step) -> None:
    """Removes a half-written step, with its message."""
    await STEPS.delete(db, step.id)
    if step.message_id:
        await MESSAGES.delete(db, step.message_id)


async def progress_of(db: ProjectSession, run: Run) -> Progress:
    """All that is stored. Steps are read first, so their messages are at least as far along."""
    return Progress(run, await STEPS.all(db, run_id=run.id), await MESSAGES.all(db, run_id=run.id))


async def progress_of_each(db: ProjectSession, runs: Sequence[Run]) -> list[Progress]:
    """As `progress_of`, in two queries for them all."""
    progresses = {run.id: Progress(run, [], []) for run in runs}
    of_runs = Sql("run_id = ANY({})", list(progresses))
    for step in await STEPS.all(db, of_runs):
        progresses[step.run_id or ""].steps.append(step)
    for message in await MESSAGES.all(db, of_runs):
        progresses[message.run_id or ""].messages.append(message)
    return list(progresses.values())


def thought_state(later: Sequence[Step]) -> Thought:
    """Of the reply whose reasoning these steps follow. Its text may come before its calls."""
    for step in later[:2]:
        if step.calls or step.backend_state:
            states = {call["id"]: state for call in step.calls if (state := call.get("state"))}
            return {"state": step.backend_state, "call_states": states}
    return {}
