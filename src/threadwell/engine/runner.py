"""The job that executes a run, and sees that it ends whatever happens on the way."""

import asyncio
from contextlib import suppress
from typing import Any

import structlog

from threadwell import confined
from threadwell.engine.loop import RunLoop, RunParts
from threadwell.engine.recorder import Recorder
from threadwell.errors import RunFailure, ServerError, Unavailable
from threadwell.records.rows import Failure, Run
from threadwell.resources import run_status
from threadwell.resources.run_status import RUNS, Superseded

log = structlog.get_logger()

MAX_RECOVERIES = 4
_WATCH_SECONDS = 1


class Runner:
    def __init__(self, parts: RunParts) -> None:
        self._parts = parts
        self._held: dict[asyncio.Timeout, Run] = {}

    async def handle(self, job: dict[str, Any]) -> None:
        """If storage is away this raises, and the job comes back as after a crash."""
        confined.working_for.set(job["project_id"])
        with structlog.contextvars.bound_contextvars(run_id=job["run_id"]):
            db = self._parts.database.statements(job["project_id"])
            if run := await run_status.claim(db, job["run_id"], job["leg"]):
                run = await self._execute(run)
                log.info("run_settled", status=run.status, attempt=run.attempt)
                if run.has_ended:
                    self._parts.metrics.runs.labels(run.status).inc()

    async def watch(self) -> None:
        """Interrupts runs that were cancelled, deleted or taken over by another worker."""
        database = self._parts.database
        with database.bus.subscribe(run_status.STOP_TOPIC) as subscription:
            while True:
                await subscription.wait_for_signal(_WATCH_SECONDS)
                if not (held := dict(self._held)):
                    continue
                with suppress(Unavailable):
                    ours = await run_status.still_held(database.across_projects(), held.values())
                    for deadline, run in held.items():
                        is_running = deadline in self._held and not deadline.expired()
                        if is_running and (run.id, run.attempt) not in ours:
                            deadline.reschedule(0)

    async def _execute(self, run: Run) -> Run:
        recorder = Recorder(self._parts.database, run)
        deadline = asyncio.timeout((run.expires_at - run.changed_at).total_seconds())
        failure: Failure | None = None
        try:
            if run.recoveries > MAX_RECOVERIES:
                await recorder.recover()
                raise RunFailure(f"The run's worker stopped in each of {run.recoveries} attempts.")
            async with deadline:
                self._held[deadline] = run
                try:
                    await RunLoop(self._parts, recorder).run()
                finally:
                    del self._held[deadline]
            return recorder.run
        except asyncio.CancelledError:
            with suppress(Unavailable):
                await run_status.hand_back(self._parts.database.statements(run.project_id), run)
            raise
        except Unavailable as error:
            if run.recoveries < MAX_RECOVERIES:
                await asyncio.sleep(2**run.recoveries - 1)
                raise
            failure = {"code": "server_error", "message": error.message}
        except Superseded:
            pass
        except RunFailure as error:
            failure = {"code": error.code, "message": error.message}
        except ServerError as error:
            failure = {"code": "server_error", "message": error.message}
        except Exception:
            if not deadline.expired():
                log.exception("run_crashed")
                failure = {"code": "server_error", "message": "Sorry, something went wrong."}
        return await self._end_early(run, recorder, failure)

    async def _end_early(self, claimed: Run, recorder: Recorder, failure: Failure | None) -> Run:
        """Goes by the stored status, since the interruption may have struck during a commit."""
        async with self._parts.database.transaction(claimed.project_id) as db:
            run = await RUNS.find(db, claimed.id, attempt=claimed.attempt, lock="NO KEY UPDATE")
            if run is None or run.status not in ("in_progress", "cancelling"):
                return run if run and run.status in ("completed", "incomplete") else claimed
            cancelled = run.status == "cancelling"
            return await run_status.abort(
                db,
                run,
                "cancelled" if cancelled else "failed" if failure else "expired",
                error=None if cancelled else failure,
                usage=recorder.usage,
                written=recorder.written,
            )
