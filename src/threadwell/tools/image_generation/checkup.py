"""Makes one picture, for `threadwell doctor`."""

from collections.abc import AsyncIterator

from threadwell.outbound.door import Door
from threadwell.records.findings import Finding
from threadwell.settings import Settings
from threadwell.tools.image_generation.service import ImageService
from threadwell.tools.operator_service import ServiceFault

_SUBJECT = "images"


async def check_images(settings: Settings) -> AsyncIterator[Finding]:
    if not settings.generates_images:
        return
    try:
        picture = await ImageService(settings, Door(settings)).draw("A red circle on white.", {})
    except ServiceFault as fault:
        suspects = "API_KEY" if fault.status in (401, 403) else "BASE_URL, _MODEL and _SIZE"
        yield Finding(_SUBJECT, False, f"The service {fault}. Check THREADWELL_IMAGE_{suspects}.")
    else:
        made = f"a {picture.format.upper()} image of {len(picture.content):,} bytes"
        yield Finding(_SUBJECT, True, f"The service made {made}.")
