"""Run steps. Finished steps are a run's checkpoint."""

from threadwell.ids import new_id
from threadwell.resources.collection import NOW, Collection, missing, with_usage
from threadwell.resources.messages import MESSAGES
from threadwell.schemas.events import Progress
from threadwell.schemas.records import Run, Step, StepStatus
from threadwell.storage.database import ProjectSession

STEPS = Collection("steps", with_usage(Step), missing("run step"), parent="run_id")


async def start(db: ProjectSession, run: Run, **values: object) -> Step:
    return await STEPS.insert(
        db, id=new_id("step_"), thread_id=run.thread_id, run_id=run.id, **values
    )


async def finish(
    db: ProjectSession, step_id: str, status: StepStatus = "completed", **values: object
) -> Step:
    return await STEPS.update(db, step_id, {"status": status, "ended_at": NOW, **values})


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
