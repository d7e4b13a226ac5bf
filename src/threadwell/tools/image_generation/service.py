"""Asks the operator's `/images/generations` for one picture."""

import asyncio
import base64
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from yarl import URL

from threadwell import metering
from threadwell.images import format_of
from threadwell.outbound.door import Door
from threadwell.settings.services import ServiceSettings
from threadwell.text import storable
from threadwell.tools.operator_service import OperatorService, ServiceFault, json_object, route_of

_MAX_REPLY_BYTES = 16 * 2**20
_LONGEST_REASON = 300
_LONGEST_PROMPT = 32_000
_PASSED_ON = ("size", "quality", "background", "output_format", "output_compression", "moderation")


@dataclass(frozen=True, slots=True)
class Picture:
    content: bytes
    format: str  # By its bytes, whatever was asked for.
    prompt: str  # As the service revised it, if it did.


class ImageService:
    def __init__(self, settings: ServiceSettings, door: Door) -> None:
        self._url = route_of(settings.image_base_url or "", "/images/generations")
        self._defaults = {"n": 1, "size": settings.image_size}
        if settings.image_model:
            self._defaults["model"] = settings.image_model
        self._key = settings.image_api_key.get_secret_value() if settings.image_api_key else ""
        headers = {"Authorization": f"Bearer {self._key}"} if self._key else {}
        self._service = OperatorService(
            door, headers, seconds=settings.image_timeout_seconds, max_bytes=_MAX_REPLY_BYTES
        )

    async def draw(self, prompt: str, options: Mapping[str, Any]) -> Picture:
        """Raises `ServiceFault`. Servers differ on `response_format`, so any form is taken."""
        chosen = {name: options[name] for name in _PASSED_ON if options.get(name, "auto") != "auto"}
        asked = {**self._defaults, **chosen, "prompt": prompt}
        try:
            content = await self._service.post(self._url, asked)
        except ServiceFault as fault:
            raise self._explained(fault) from None
        metering.charge(metering.Use("image", asked.get("model", ""), asked["size"]))
        match await asyncio.to_thread(json_object, content):
            case {"data": [dict(image), *_]}:
                content = await self._content_of(image)
            case _:
                raise ServiceFault("answered without an image")
        if not (found := format_of(content)):
            raise ServiceFault("sent something other than a PNG, JPEG, WebP or GIF image")
        if isinstance(revised := image.get("revised_prompt"), str):
            prompt = storable(revised[:_LONGEST_PROMPT]) or prompt
        return Picture(content, found, prompt)

    async def _content_of(self, image: dict[str, Any]) -> bytes:
        try:
            match image:
                case {"b64_json": str(encoded)} if encoded:
                    return await asyncio.to_thread(base64.b64decode, encoded)
                case {"url": str(address)} if address.startswith("data:"):
                    return await asyncio.to_thread(base64.b64decode, address.partition(",")[2])
                case {"url": str(address)} if address:
                    return await self._fetched(URL(address, encoded=True))
        except ValueError:
            raise ServiceFault("sent an image that cannot be decoded") from None
        raise ServiceFault("answered without an image")

    async def _fetched(self, named: URL) -> bytes:
        url = self._url.join(named)
        is_its_own = _origin(url) == _origin(self._url)
        return await (self._service.get(url) if is_its_own else self._service.get_elsewhere(url))

    def _explained(self, fault: ServiceFault) -> ServiceFault:
        """Only a refusal of the prompt or its options is quoted: the model can act on that."""
        if fault.status not in (400, 422):
            return fault
        try:
            refusal = json_object(fault.body)
        except ServiceFault:
            return fault
        match refusal:
            case {"error": {"message": str(reason)} | str(reason)} | {"detail": str(reason)}:
                reason = reason.replace(self._key, "[key]") if self._key else reason
                reason = storable(reason[:_LONGEST_REASON]).rstrip(".")
                return ServiceFault(f"refused the request: {reason}", fault.status)
        return fault


def _origin(url: URL) -> tuple[str, str | None, int | None]:
    return url.scheme, url.host, url.port
