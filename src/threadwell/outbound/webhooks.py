"""Posts one event, signed as Standard Webhooks says."""

from collections.abc import Sequence
from datetime import UTC, datetime

import orjson

from threadwell.outbound.door import Door
from threadwell.outbound.errors import OutboundError
from threadwell.records.webhooks import Outcome, WebhookEvent

_PATIENCE_SECONDS = 10


async def post_event(door: Door, url: str, secrets: Sequence[str], event: WebhookEvent) -> Outcome:
    """The reply's body is never read, and a redirect is a reply like any other."""
    import httpx2
    from standardwebhooks import Webhook

    body, now = orjson.dumps(event).decode(), datetime.now(UTC)
    headers = {
        "content-type": "application/json",
        "webhook-id": event["id"],
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": " ".join(
            Webhook(secret).sign(event["id"], now, body) for secret in secrets
        ),
    }
    try:
        async with (
            door.client(seconds=_PATIENCE_SECONDS, max_bytes=0, headers=headers) as client,
            client.stream("POST", url, content=body) as reply,
        ):
            asked = reply.headers.get("retry-after", "")[:9]
            seconds = int(asked) if asked.isdecimal() else 0
            return Outcome(reply.status_code, retry_after_seconds=seconds)
    except OutboundError as error:
        return Outcome(error=str(error))
    except (httpx2.RequestError, httpx2.InvalidURL, UnicodeError):
        return Outcome(error="The URL, or the one that it redirects to, is not valid.")
