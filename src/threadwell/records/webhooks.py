"""Webhook endpoints, events and their deliveries."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from typing_extensions import TypedDict

from threadwell.records.rows import Record, stored

EventType = Literal[
    "thread.run.requires_action",
    "thread.run.completed",
    "thread.run.incomplete",
    "thread.run.failed",
    "thread.run.cancelled",
    "thread.run.expired",
    "response.completed",
    "response.incomplete",
    "response.failed",
    "response.cancelled",
    "vector_store.file.completed",
    "vector_store.file.failed",
    "vector_store.file.cancelled",
    "vector_store.file_batch.completed",
    "vector_store.file_batch.failed",
    "vector_store.file_batch.cancelled",
]
DeliveryStatus = Literal["pending", "succeeded", "failed"]


class WebhookEvent(TypedDict):
    """It names an object and its parent, and holds none of their content."""

    id: str
    object: Literal["event"]
    type: EventType
    created_at: int
    data: dict[str, str]


@stored()
class Endpoint(Record):
    updated_at: datetime
    name: str
    url: str
    event_types: list[EventType]
    sealed_secrets: str
    secret_hint: str


@stored()
class Delivery(Record):
    endpoint_id: str
    event: WebhookEvent
    status: DeliveryStatus
    attempts: int
    due_at: datetime | None  # None while a job has it, and once it has ended.
    # Of the last attempt.
    attempted_at: datetime | None
    status_code: int | None
    error: str | None


@dataclass(frozen=True, slots=True)
class Outcome:
    """Of one attempt: the receiver's status, or why there was none."""

    status_code: int | None = None
    error: str | None = None
    retry_after_seconds: int = 0

    @property
    def is_success(self) -> bool:
        return self.status_code is not None and 200 <= self.status_code < 300
