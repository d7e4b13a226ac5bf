"""For backends that refuse an image, or something about one."""

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import each_message, without
from threadwell.llm.repairs.repair import Repair


def _without_detail(message: Json) -> Json:
    if not isinstance(message.get("content"), list):
        return message
    parts = [
        {**part, "image_url": without(part["image_url"], "detail")} if "image_url" in part else part
        for part in message["content"]
    ]
    return {**message, "content": parts}


REPAIRS = (
    Repair(
        "no image detail",
        lambda request: each_message(request, _without_detail),
        r"image_url.*\bdetail\b",
        weakens=True,
    ),
)
