"""A project's webhook endpoints, and their signing secrets."""

import base64
import secrets
import time
from collections.abc import Mapping

from threadwell.errors import InvalidRequest
from threadwell.ids import new_hex_id
from threadwell.records.webhooks import Endpoint
from threadwell.resources import sealing
from threadwell.resources.collection import NOW, Collection, missing
from threadwell.storage.database import ProjectSession

ENDPOINTS = Collection("webhook_endpoints", Endpoint, missing("webhook endpoint"))

MAX_ENDPOINTS = 100
_OVERLAP_SECONDS = 24 * 3600
_SEALED_AS = "webhook secrets"


async def create(
    db: ProjectSession, sealing_key: bytes, fields: Mapping[str, object]
) -> tuple[Endpoint, str]:
    """Returns its secret too, which is never shown again."""
    # Requests take turns from here to their commit, so that the count stays true.
    await db.execute("SELECT pg_advisory_xact_lock(hashtext('webhooks'), $1)", db.project_id)
    if len(await ENDPOINTS.all(db)) >= MAX_ENDPOINTS:
        raise InvalidRequest(
            f"A project may have {MAX_ENDPOINTS} webhook endpoints. Delete one first.",
            code="too_many_webhook_endpoints",
        )
    secret, columns = _new_secret(sealing_key)
    return await ENDPOINTS.insert(db, id=new_hex_id("whe_"), **fields, **columns), secret


async def modify(db: ProjectSession, endpoint_id: str, fields: Mapping[str, object]) -> Endpoint:
    endpoint = await ENDPOINTS.get(db, endpoint_id, lock="NO KEY UPDATE")
    if all(getattr(endpoint, name) == value for name, value in fields.items()):
        return endpoint
    return await ENDPOINTS.update(db, endpoint_id, {**fields, "updated_at": NOW})


async def rotate(
    db: ProjectSession, sealing_key: bytes, endpoint_id: str, *, overlap: bool
) -> tuple[Endpoint, str]:
    """With `overlap`, the secret that it replaces goes on signing for a day."""
    endpoint = await ENDPOINTS.get(db, endpoint_id, lock="NO KEY UPDATE")
    old = active_secrets(sealing_key, endpoint)[0] if overlap else None
    secret, columns = _new_secret(sealing_key, old)
    return await ENDPOINTS.update(db, endpoint_id, {**columns, "updated_at": NOW}), secret


async def delete(db: ProjectSession, endpoint_id: str) -> None:
    await db.allow_long_statements()  # Its deliveries go with it.
    await ENDPOINTS.delete(db, endpoint_id)


def active_secrets(sealing_key: bytes, endpoint: Endpoint) -> list[str]:
    """The newest first."""
    kept = sealing.unseal(sealing_key, _SEALED_AS, endpoint.sealed_secrets)
    assert kept is not None
    overlaps = kept["old"] and time.time() < kept["made_at"] + _OVERLAP_SECONDS
    return [kept["secret"], kept["old"]] if overlaps else [kept["secret"]]


def _new_secret(sealing_key: bytes, old: str | None = None) -> tuple[str, dict[str, str]]:
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(33)).decode()  # It needs no padding.
    kept = {"secret": secret, "old": old, "made_at": time.time()}
    sealed = sealing.seal(sealing_key, _SEALED_AS, kept)
    return secret, {"sealed_secrets": sealed, "secret_hint": f"whsec_...{secret[-4:]}"}
