"""The job that executes a run, and sees that it ends whatever happens on the way."""

import asyncio
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from typing import Any

import structlog

from threadwell import confined, metering
from threadwell.engine.keeping import KeepingRecorder
from threadwell.engine.latecomers import Latecomers
from threadwell.engine.loop import RunLoop, RunParts
from threadwell.engine.recorder import Recorder
from threadwell.errors import ApiError, InvalidRequest, RunFailure, Unavailable
from threadwell.records.provenance import Provenance
from threadwell.records.rows import ExplainedFailure, Message, Run
from threadwell.resources import run_status
from threadwell.resources.journal import Journal, StoredJournal
from threadwell.resources.run_status import Superseded
from threadwell.settings import Settings
from threadwell.storage.queue import Consumer

log = structlog.get_logger()

MAX_RECOVERIES = 4
_WATCH_SECONDS = 1


class Runner:
    def __init__(self, parts: RunParts) -> None:
        self._parts = parts
        self._consumer: Consumer | None = None
        self._held: dict[asyncio.Timeout, Run] = {}
        self._latecomers = Latecomers(parts.database.bus)

    def consumer(self, settings: Settings) -> Consumer:
        """From now on this process takes jobs."""
        self._consumer = Consumer(
            self._parts.database,
            run_status.QUEUE,
            self._handle,
            concurrency=settings.worker_concurrency,
            timeout_seconds=settings.worker_timeout_seconds,
        )
        return self._consumer

    def id_if_free(self) -> object | None:
        return self._consumer and self._consumer.id_if_free()

    def begin(self, job_id: int, run: Run, history: Sequence[Message]) -> None:
        assert self._consumer
        self._consumer.adopt(job_id, self._work_on(run, history))

    async def execute(self, journal: Journal, run: Run) -> None:
        """For a run that no queue holds. Cancelling the task cancels it."""
        run = (await journal.apply(run_status.starting(run))).run
        try:
            await self._see_through(Recorder(self._parts.database, journal, run), is_a_job=False)
        except asyncio.CancelledError:
            self._parts.metrics.runs.labels("cancelled").inc()
            raise

    async def count_tokens(self, journal: Journal, run: Run) -> int:
        try:
            recorder = Recorder(self._parts.database, journal, run)
            return await RunLoop(self._parts, recorder).count_tokens()
        except RunFailure as failure:
            raise InvalidRequest(failure.message) from None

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

    async def _handle(self, job: dict[str, Any]) -> None:
        db = self._parts.database.statements(job["project_id"])
        if run := await run_status.claim(db, job["run_id"], job["leg"]):
            await self._work_on(run)

    async def _work_on(self, run: Run, history: Sequence[Message] = ()) -> None:
        """If storage is away this raises, and the job comes back as after a crash."""
        database = self._parts.database
        kind = KeepingRecorder if run.manner.get("keeps_deltas") else Recorder
        recorder = kind(database, StoredJournal(database, run.project_id, history), run)
        try:
            with self._latecomers.admitted_to(recorder):
                await self._see_through(recorder, is_a_job=True)
        except asyncio.CancelledError:
            with suppress(Unavailable):
                await run_status.hand_back(database.statements(run.project_id), run)
            raise

    async def _see_through(self, recorder: Recorder, *, is_a_job: bool) -> None:
        confined.working_for.set(recorder.run.project_id)
        if is_a_job:  # Any other is paid for as the request that it runs in.
            metering.payer.set(recorder.tab.add)
        tracer = self._parts.tracer
        with (
            structlog.contextvars.bound_contextvars(run_id=recorder.run.id),
            tracer.run(recorder.run, is_stored=is_a_job) if tracer else nullcontext() as traced,
        ):
            try:
                run = await self._execute(recorder, is_a_job=is_a_job)
            finally:
                self._parts.meter.take(recorder.tab.close())
            if traced:
                traced.settled(run)
            log.info("run_settled", status=run.status, attempt=run.attempt)
            if run.has_ended:
                self._parts.metrics.runs.labels(run.status).inc()

    async def _execute(self, recorder: Recorder, *, is_a_job: bool) -> Run:
        """Only a job can be stopped from elsewhere, or be handed out again."""
        run = recorder.run
        deadline = asyncio.timeout((run.expires_at - run.changed_at).total_seconds())
        failure: ExplainedFailure | None = None
        crash = Provenance()
        try:
            if run.recoveries > MAX_RECOVERIES:
                await recorder.recover()
                raise RunFailure(f"The run's worker stopped in each of {run.recoveries} attempts.")
            async with deadline, recorder.at_work():
                if is_a_job:
                    self._held[deadline] = run
                try:
                    await RunLoop(self._parts, recorder).run()
                finally:
                    self._held.pop(deadline, None)
            return recorder.run
        except Unavailable as error:
            if is_a_job and run.recoveries < MAX_RECOVERIES:
                await asyncio.sleep(2**run.recoveries - 1)
                raise
            failure = {"code": "server_error", "message": error.message}
        except Superseded:
            pass
        except RunFailure as error:
            failure = {"code": error.code, "message": error.message}
            if error.cause:
                failure["cause"] = error.cause
        except ApiError as error:
            failure = {"code": "server_error", "message": error.message}
        except Exception as error:
            if not deadline.expired():
                log.exception("run_crashed")
                crash["crash"] = type(error).__name__
                failure = {"code": "server_error", "message": "Sorry, something went wrong."}
        if unpaid := recorder.tab.close():  # Ahead of the end, so that a crash cannot lose it.
            self._parts.meter.take(unpaid)
            await self._parts.meter.write()
        return await recorder.journal.end_early(
            run, failure, recorder.usage, recorder.written, recorder.provenance() | crash
        )
