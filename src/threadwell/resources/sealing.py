"""Encrypts with a project's key: what its clients hold for us, and secrets that we keep for it."""

import base64
import binascii
import os
from typing import Any

import orjson
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from threadwell.storage.database import Session

_VERSION = "tw1."
_NONCE_BYTES = 12


async def key_of(db: Session, project_id: int) -> bytes:
    """For a job. A request has it already, in its `Project`."""
    key: bytes = await db.value("SELECT sealing_key FROM projects WHERE id = $1", project_id)
    return key


def seal(key: bytes, kind: str, content: dict[str, Any]) -> str:
    """`kind` keeps one thing's content from passing for another's."""
    nonce = os.urandom(_NONCE_BYTES)
    sealed = AESGCM(key).encrypt(nonce, orjson.dumps(content), kind.encode())
    return _VERSION + base64.urlsafe_b64encode(nonce + sealed).decode()


def unseal(key: bytes, kind: str, text: str | None) -> dict[str, Any] | None:
    """None for what another server or another project sealed."""
    if not (text and text.startswith(_VERSION)):
        return None
    try:
        data = base64.urlsafe_b64decode(text.removeprefix(_VERSION))
        opened = AESGCM(key).decrypt(data[:_NONCE_BYTES], data[_NONCE_BYTES:], kind.encode())
    except (InvalidTag, binascii.Error, ValueError):
        return None
    content: dict[str, Any] = orjson.loads(opened)
    return content
