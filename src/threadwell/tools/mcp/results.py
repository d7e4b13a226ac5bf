"""A call's result as a model can read it: text of a bounded length, and a few images."""

import base64
import binascii
import json
from collections.abc import Iterator
from typing import Any

import orjson

from threadwell.images import format_of
from threadwell.records.parts import Part

Json = dict[str, Any]

MAX_CHARACTERS = 100_000
MAX_IMAGES = 4
MAX_IMAGE_CHARACTERS = 4 * 2**20  # Of one result's images together, in base64.


def read(result: Json) -> tuple[str, list[Part]]:
    images: list[Part] = []
    parts = result.get("content", [])
    texts = [text for part in parts for text in _texts_of(part, images)]
    has_text = any(part["type"] == "text" and part["text"].strip() for part in parts)
    if "structuredContent" in result:
        # It should be repeated as text. Some servers put only a remark there.
        structured = _json(result["structuredContent"])
        if not (has_text and _says_no_more(result["structuredContent"], texts)):
            texts.append(structured)
    return "\n".join(texts), images


def cut(text: str) -> str:
    if len(text) <= MAX_CHARACTERS:
        return text
    left_out = len(text) - MAX_CHARACTERS
    return f"{text[:MAX_CHARACTERS]}\n[The result was cut here: {left_out:,} more characters.]"


def _texts_of(part: Json, images: list[Part]) -> Iterator[str]:
    resource = part.get("resource", {})
    if part["type"] == "text":
        yield part["text"]
    elif part["type"] == "image":
        yield _take_image(part["data"], images)
    elif part["type"] == "resource_link":
        about = ": ".join(filter(None, [part.get("name"), part.get("description")]))
        yield f"[A link to {part['uri']} ({about})]"
    elif "text" in resource:
        yield f"[{resource['uri']}]\n{resource['text']}"
    elif resource.get("mimeType", "").startswith("image/"):
        yield _take_image(resource["blob"], images)
    else:
        kind = (resource or part).get("mimeType", part["type"])
        yield f"[Content of the type {kind} was left out, since it cannot be shown.]"


def _take_image(data: str, images: list[Part]) -> str:
    """Returns what stands for it in the text. Its type is taken from its bytes."""
    taken = sum(len(image["url"]) for image in images if image["kind"] == "image_url")
    if len(images) == MAX_IMAGES or taken + len(data) > MAX_IMAGE_CHARACTERS:
        return "[An image was left out, since the result's images are too many or too large.]"
    try:
        content = base64.b64decode(data)
    except (binascii.Error, ValueError):
        content = b""
    if not (kind := format_of(content)):
        return "[An image was left out, since it is no PNG, JPEG, GIF or WebP.]"
    url = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    images.append({"kind": "image_url", "url": url, "detail": "auto"})
    return f"[Image {len(images)}]"


def _says_no_more(structured: Any, texts: list[str]) -> bool:
    """The SDKs wrap a value that is no object as `result`, and send a list's items as parts."""
    said = [_value_of(text) for text in texts]
    if structured in said:
        return True
    is_wrapped = isinstance(structured, dict) and len(structured) == 1
    return is_wrapped and next(iter(structured.values())) in [said, texts, *said, *texts]


def _value_of(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return text


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
