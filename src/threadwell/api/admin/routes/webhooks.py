"""/v1/webhook_endpoints, and the same under /v1/organization"""

import inspect
import time
from typing import Annotated, get_args

from fastapi import Query

from threadwell.api.admin.shapes.webhooks import (
    CreateWebhookEndpoint,
    DeliveriesQuery,
    EventTypesObject,
    ModifyWebhookEndpoint,
    RotateWebhookSecret,
    TryWebhookEndpoint,
    WebhookDeliveryObject,
    WebhookEndpointObject,
    WebhookEndpointWithSecret,
    WebhookTestObject,
    delivery_object,
    endpoint_object,
    with_secret,
)
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import ManagersRoute, new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.errors import InvalidRequest
from threadwell.outbound.webhooks import post_event
from threadwell.records.paging import PageQuery
from threadwell.records.webhooks import EventType
from threadwell.resources.webhooks import deliveries, endpoints
from threadwell.resources.webhooks.deliveries import DELIVERIES
from threadwell.resources.webhooks.endpoints import ENDPOINTS


class WebhooksRoute(ManagersRoute):
    remembers_replies = False  # Some hold a secret, which is stored only sealed.


class _AdminWebhooksRoute(WebhooksRoute):
    audience = "admin managers"


router = new_router("Webhooks", route_class=WebhooksRoute)
admin_router = new_router("Webhooks", route_class=_AdminWebhooksRoute)

_ONE = "/webhook_endpoints/{webhook_endpoint_id}"


@router.get("/webhook_event_types")
async def list_webhook_event_types(caller: Caller) -> EventTypesObject:
    return {"object": "list", "data": list(get_args(EventType))}


@router.post("/webhook_endpoints")
async def create_webhook_endpoint(
    caller: Caller, body: CreateWebhookEndpoint
) -> WebhookEndpointWithSecret:
    await caller.services.door.check(body.url, "url")
    made = await endpoints.create(caller.db, caller.project.sealing_key, body.model_dump())
    return with_secret(*made)


@router.get("/webhook_endpoints")
async def list_webhook_endpoints(
    caller: Caller, query: Annotated[PageQuery, Query()]
) -> ListObject[WebhookEndpointObject]:
    page, has_more = await ENDPOINTS.page(caller.db, query)
    return list_object([endpoint_object(endpoint) for endpoint in page], has_more)


@router.get(_ONE)
async def get_webhook_endpoint(caller: Caller, webhook_endpoint_id: str) -> WebhookEndpointObject:
    return endpoint_object(await ENDPOINTS.get(caller.db, webhook_endpoint_id))


@router.post(_ONE)
async def modify_webhook_endpoint(
    caller: Caller, webhook_endpoint_id: str, body: ModifyWebhookEndpoint
) -> WebhookEndpointObject:
    if body.url is not None:
        await caller.services.door.check(body.url, "url")
    return endpoint_object(await endpoints.modify(caller.db, webhook_endpoint_id, body.changes()))


@router.delete(_ONE)
async def delete_webhook_endpoint(caller: Caller, webhook_endpoint_id: str) -> DeletedObject:
    await endpoints.delete(caller.db, webhook_endpoint_id)
    return deleted_object(webhook_endpoint_id, "webhook_endpoint.deleted")


@router.post(f"{_ONE}/rotate_secret")
async def rotate_webhook_secret(
    caller: Caller, webhook_endpoint_id: str, body: RotateWebhookSecret
) -> WebhookEndpointWithSecret:
    key, overlap = caller.project.sealing_key, bool(body.keep_old_secret_active_for_24_hours)
    rotated = await endpoints.rotate(caller.db, key, webhook_endpoint_id, overlap=overlap)
    return with_secret(*rotated)


@router.post(f"{_ONE}/test")
async def try_webhook_endpoint(
    caller: Caller, webhook_endpoint_id: str, body: TryWebhookEndpoint
) -> WebhookTestObject:
    """Sends a sample event once, and keeps no record of it."""
    endpoint = await ENDPOINTS.get(caller.statements, webhook_endpoint_id)
    secrets = endpoints.active_secrets(caller.project.sealing_key, endpoint)
    event = body.sample(int(time.time()))
    outcome = await post_event(caller.services.door, endpoint.url, secrets, event)
    if outcome.status_code is None:
        message = f"The test event was not delivered. {outcome.error}"
        raise InvalidRequest(message, code="webhook_not_delivered")
    return {
        "object": "webhook_endpoint.test",
        "webhook_endpoint_id": endpoint.id,
        "event_type": body.event_type,
        "status_code": outcome.status_code,
        "success": True,
    }


@router.get(f"{_ONE}/deliveries")
async def list_webhook_deliveries(
    caller: Caller, webhook_endpoint_id: str, query: Annotated[DeliveriesQuery, Query()]
) -> ListObject[WebhookDeliveryObject]:
    await ENDPOINTS.get(caller.db, webhook_endpoint_id)
    page, has_more = await DELIVERIES.page(
        caller.db, query, endpoint_id=webhook_endpoint_id, status=query.status
    )
    return list_object([delivery_object(delivery) for delivery in page], has_more)


@router.post(f"{_ONE}/deliveries/{{delivery_id}}/resend")
async def resend_webhook_delivery(
    caller: Caller, webhook_endpoint_id: str, delivery_id: str
) -> WebhookDeliveryObject:
    await ENDPOINTS.get(caller.db, webhook_endpoint_id, lock="KEY SHARE")
    return delivery_object(await deliveries.repeat(caller.db, webhook_endpoint_id, delivery_id))


for _route in router.routes:
    assert isinstance(_route, WebhooksRoute)
    admin_router.add_api_route(
        "/organization" + _route.path.removeprefix(router.prefix),
        inspect.unwrap(_route.endpoint),
        methods=_route.methods,
        name=f"{_route.name}_as_admin",
    )
