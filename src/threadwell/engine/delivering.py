"""The job that makes one attempt at a webhook's delivery."""

import structlog

from threadwell.metrics import Metrics
from threadwell.outbound.door import Door
from threadwell.outbound.webhooks import post_event
from threadwell.records.webhooks import Delivery, Outcome
from threadwell.resources import sealing
from threadwell.resources.webhooks import deliveries, endpoints
from threadwell.resources.webhooks.deliveries import DELIVERIES
from threadwell.settings import Settings
from threadwell.storage.database import Database, ProjectSession
from threadwell.storage.queue import Consumer

log = structlog.get_logger()

_SHARED_JOBS = 32
_SPARE_JOBS = 512  # One for each endpoint, so that those which hang cannot take all the room.


class Deliverer:
    def __init__(self, database: Database, door: Door, metrics: Metrics) -> None:
        self._database = database
        self._door = door
        self._metrics = metrics

    def consumer(self, settings: Settings) -> Consumer:
        return Consumer(
            self._database,
            deliveries.QUEUE,
            self._handle,
            concurrency=_SHARED_JOBS,
            spare=_SPARE_JOBS,
            timeout_seconds=settings.worker_timeout_seconds,
        )

    async def _handle(self, job: tuple[int, str, int]) -> None:
        project_id, delivery_id, attempts = job
        db = self._database.statements(project_id)
        delivery = await DELIVERIES.find(db, delivery_id, attempts=attempts)
        if not (delivery and (outcome := await self._attempt(db, delivery))):
            return
        await deliveries.record(db, delivery, outcome)
        self._metrics.webhooks.labels("succeeded" if outcome.is_success else "failed").inc()
        if not outcome.is_success:
            reason = outcome.error or outcome.status_code
            log.info("webhook_not_delivered", delivery_id=delivery.id, reason=reason)

    async def _attempt(self, db: ProjectSession, delivery: Delivery) -> Outcome | None:
        """To the endpoint as it is now. None if it has been deleted."""
        if not (endpoint := await endpoints.ENDPOINTS.find(db, delivery.endpoint_id)):
            return None
        sealing_key = await sealing.key_of(db, db.project_id)
        try:
            secrets = endpoints.active_secrets(sealing_key, endpoint)
            return await post_event(self._door, endpoint.url, secrets, delivery.event)
        except Exception:  # Or the job would come back each second, for ever.
            log.exception("webhook_crashed", delivery_id=delivery.id)
            return Outcome(error="The server failed to send it.")
