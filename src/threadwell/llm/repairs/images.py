"""For models that see no image or only so many, and for images that a backend cannot use.

An image gives way to a note. One in the message that is being answered never does: the answer
would be a guess, so that request fails with the backend's reason.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial

from threadwell.llm.protocols.chat_request import SpareImage, plain_if_text
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import each_message, without
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.repairs.samples import with_images

_NOTE = {"type": "text", "text": "[An image was here, but it cannot be shown.]"}
_IMAGES = r"(image|vision|multi.?modal|mmproj)"
_SEES_NONE = (
    rf"(not|n't|no endpoints found that) (support|have|a|an|accept)\W+(\w+ )?{_IMAGES}(?! url)"
    rf"|{_IMAGES}(s| inputs?|_url| content)? (is|are) (not |un|only )(supported|enabled)"
    r"|missing data required for image|at most 0 image|unknown variant .image_url"
)
_LIMIT = re.compile(
    r"(?:at most|up to|maximum of|more than|only supports?|limit(?:ed to| of| is)|max is) "
    r"([1-9]\d{0,2}|one)\b"
)
_MOST_TO_PROVE = 10


def images_in(request: Json) -> list[Json]:
    contents = (message.get("content") for message in request["messages"])
    parts = (part for content in contents if isinstance(content, list) for part in content)
    return [part for part in parts if part.get("type") == "image_url"]


def _each_image(request: Json, change: Callable[[Json], Json]) -> Json:
    def changed(message: Json) -> Json:
        if not isinstance(content := message.get("content"), list):
            return message
        parts = [change(part) if part.get("type") == "image_url" else part for part in content]
        return message if parts == content else {**message, "content": plain_if_text(parts)}

    return each_message(request, changed)


def _as_notes(request: Json, choose: Callable[[list[Json]], list[Json]]) -> Json:
    chosen = {id(image) for image in choose(images_in(request)) if isinstance(image, SpareImage)}
    return _each_image(request, lambda image: _NOTE if id(image) in chosen else image)


def _links(images: list[Json]) -> list[Json]:
    return [image for image in images if not image["image_url"]["url"].startswith("data:")]


def _beyond(limit: int, images: list[Json]) -> list[Json]:
    spare: list[Json] = [image for image in images if isinstance(image, SpareImage)]
    return spare[: max(len(images) - limit, 0)]


def _without_detail(image: Json) -> Json:
    return type(image)(image, image_url=without(image["image_url"], "detail"))


def for_a_limit_in(complaint: str) -> Iterator[Repair]:
    if "image" in complaint and (stated := _LIMIT.search(complaint)):
        limit = 1 if stated[1] == "one" else int(stated[1])
        yield Repair(
            f"only the newest images ({limit})",
            partial(_as_notes, choose=partial(_beyond, limit)),
            _LIMIT.pattern,
            weakens=True,
            proof=with_images(limit + 1) if limit <= _MOST_TO_PROVE else None,
        )


EARLIER_AS_NOTES = Repair(
    "earlier images as notes",
    partial(_as_notes, choose=list),
    rf"{_IMAGES}|content\W+(\w+ ){{0,4}}string",
    weakens=True,
)
REPAIRS = (
    Repair(
        "no image detail",
        partial(_each_image, change=_without_detail),
        r"image_url.*\bdetail\b",
        weakens=True,
    ),
    Repair(
        "no images",
        EARLIER_AS_NOTES.change,
        _SEES_NONE,
        weakens=True,
        proof=with_images(1),
        declared_as="images",
    ),
    Repair(
        "linked images as notes",
        partial(_as_notes, choose=_links),
        r"image urls|url.*base64|(download|fetch|retriev)\w* .{0,30}(image|url)|while download",
        weakens=True,
    ),
    EARLIER_AS_NOTES,
)
