"""Webhook endpoints and deliveries on the wire."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, StringConstraints
from typing_extensions import TypedDict

from threadwell.api.http.shapes import epoch
from threadwell.ids import new_hex_id
from threadwell.records.paging import PageQuery
from threadwell.records.validated import Input
from threadwell.records.webhooks import Delivery, DeliveryStatus, Endpoint, EventType, WebhookEvent

Name = Annotated[str, StringConstraints(min_length=1, max_length=256)]
Url = Annotated[str, StringConstraints(max_length=2048)]
EventTypes = Annotated[
    list[EventType],
    Field(min_length=1, max_length=64),
    AfterValidator(lambda types: list(dict.fromkeys(types))),
]

_SAMPLE_DATA = {
    "thread.run": {"id": "run_test", "thread_id": "thread_test"},
    "response": {"id": "resp_test"},
    "vector_store.file": {"id": "file-test", "vector_store_id": "vs_test"},
    "vector_store.file_batch": {"id": "vsfb_test", "vector_store_id": "vs_test"},
}


class CreateWebhookEndpoint(Input):
    name: Name
    url: Url
    event_types: EventTypes


class ModifyWebhookEndpoint(Input):
    name: Name | None = None
    url: Url | None = None
    event_types: EventTypes | None = None

    def changes(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)


class RotateWebhookSecret(Input):
    keep_old_secret_active_for_24_hours: bool | None = None


class TryWebhookEndpoint(Input):
    event_type: EventType

    def sample(self, created_at: int) -> WebhookEvent:
        return {
            "id": new_hex_id("evt_"),
            "object": "event",
            "type": self.event_type,
            "created_at": created_at,
            "data": _SAMPLE_DATA[self.event_type.rpartition(".")[0]],
        }


class DeliveriesQuery(PageQuery):
    status: DeliveryStatus | None = None


class WebhookEndpointObject(TypedDict):
    id: str
    object: Literal["webhook_endpoint"]
    created_at: int
    updated_at: int
    name: str
    url: str
    event_types: list[EventType]
    signing_secret_hint: str


class WebhookEndpointWithSecret(WebhookEndpointObject):
    signing_secret: str


class WebhookTestObject(TypedDict):
    object: Literal["webhook_endpoint.test"]
    webhook_endpoint_id: str
    event_type: EventType
    status_code: int
    success: Literal[True]  # That it was answered, whatever the status.


class EventTypesObject(TypedDict):
    object: Literal["list"]
    data: list[EventType]


class WebhookDeliveryObject(TypedDict):
    id: str
    object: Literal["webhook_delivery"]
    created_at: int
    webhook_endpoint_id: str
    event: WebhookEvent
    status: DeliveryStatus
    attempts: int
    last_attempt_at: int | None
    last_status_code: int | None
    last_error: str | None
    next_attempt_at: int | None


def endpoint_object(endpoint: Endpoint) -> WebhookEndpointObject:
    return {
        "id": endpoint.id,
        "object": "webhook_endpoint",
        "created_at": epoch(endpoint.created_at),
        "updated_at": epoch(endpoint.updated_at),
        "name": endpoint.name,
        "url": endpoint.url,
        "event_types": endpoint.event_types,
        "signing_secret_hint": endpoint.secret_hint,
    }


def with_secret(endpoint: Endpoint, secret: str) -> WebhookEndpointWithSecret:
    return {**endpoint_object(endpoint), "signing_secret": secret}


def delivery_object(delivery: Delivery) -> WebhookDeliveryObject:
    return {
        "id": delivery.id,
        "object": "webhook_delivery",
        "created_at": epoch(delivery.created_at),
        "webhook_endpoint_id": delivery.endpoint_id,
        "event": delivery.event,
        "status": delivery.status,
        "attempts": delivery.attempts,
        "last_attempt_at": epoch(delivery.attempted_at),
        "last_status_code": delivery.status_code,
        "last_error": delivery.error,
        "next_attempt_at": epoch(delivery.due_at),
    }
