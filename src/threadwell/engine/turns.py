"""Turns a thread's history into the turns of a prompt."""

from collections.abc import Mapping, Sequence

from threadwell.engine import attachments
from threadwell.engine.context import text_after
from threadwell.engine.data_urls import data_url
from threadwell.engine.fitting import Entry, shortened
from threadwell.engine.thread_end import IMAGE_BYTES_A_PROMPT
from threadwell.llm.prompt import AssistantTurn, Call, Image, SystemTurn, Turn, UserTurn
from threadwell.records.calls import ToolCall
from threadwell.records.parts import ImageFilePart, ImageUrlPart, Part
from threadwell.records.rows import Message, Step, text_of
from threadwell.resources import files
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import ProjectSession

_IMAGES_OF_RESULTS = "These images came with those results:"
_IMAGES_OF_A_RULE = "These images came with your instructions:"
_NO_IMAGE = "[An image was here, but it cannot be shown.]"


async def render_turns(
    db: ProjectSession, blobs: Blobs, entries: Sequence[Entry], plots: Mapping[str, UserTurn]
) -> list[Turn]:
    """`plots` holds the turns that follow some steps, by the step's id."""
    images = await _image_urls(db, blobs, entries)
    notes = await attachments.notes_for(db, (entry.item for entry in entries))
    question = _question(entries)
    turns: list[Turn] = []
    previous: object = None
    for index, entry in enumerate(entries):
        item = entry.item
        if isinstance(item, Step):
            calls = [as_call(call, entry.result_characters) for call in item.calls]
            # It belongs to the same reply as the message that its run wrote just before it.
            is_joined = isinstance(previous, Message) and (
                previous.run_id == item.run_id or any("approved" in call for call in item.calls)
            )
            said = turns.pop() if is_joined and isinstance(turns[-1], AssistantTurn) else None
            texts = [said.text if isinstance(said, AssistantTurn) else ""]
            texts.append(text_after(item) if _is_said_after(entries, index + 1) else "")
            if said or calls:
                text = "\n\n".join(filter(None, texts))
                turns.append(AssistantTurn(text, calls, item.backend_state))
            turns += [plots[item.id]] if item.id in plots else []
            if shown := _images_in(item):  # A result itself can hold only text.
                # A run does not fail for an image that a built-in tool chose to send.
                is_given = any(
                    c["kind"] == "function" and c.get("output_images") for c in item.calls
                )
                parts = [_user_part(part, images, entry.is_current and is_given) for part in shown]
                turns.append(UserTurn([_IMAGES_OF_RESULTS, *parts]))
        elif item.is_a_rule:
            turns.append(SystemTurn(text_of(item)))
            if shown := _images_in(item):  # Backends take images only from the user.
                parts = [_user_part(part, images, False) for part in shown]
                turns.append(UserTurn([_IMAGES_OF_A_RULE, *parts]))
        elif item.role == "user":
            parts = [_user_part(part, images, item is question) for part in item.content]
            turns.append(UserTurn([*parts, notes[item.id]] if item.id in notes else parts))
        elif (text := text_of(item)) and not _is_said_after(entries, index):
            turns.append(AssistantTurn(text))
        else:
            continue
        previous = item
    return turns


def images_left_out(turns: Sequence[Turn]) -> int:
    return sum(turn.parts.count(_NO_IMAGE) for turn in turns if isinstance(turn, UserTurn))


def as_call(call: ToolCall, result_characters: int | None = None) -> Call:
    output = shortened(call["output"] or "", result_characters)
    return Call(call["id"], call["name"], call["arguments"], output, call.get("state"))


def _is_said_after(entries: Sequence[Entry], index: int) -> bool:
    """Whether this is a message that was written beside the calls before it, not after them."""
    if not 0 < index < len(entries) or not (text := text_after(entries[index - 1].item)):
        return False
    item = entries[index].item
    return isinstance(item, Message) and item.role == "assistant" and text_of(item) == text


def _question(entries: Sequence[Entry]) -> Message | None:
    """The newest message that a caller wrote."""
    items = (entry.item for entry in reversed(entries))
    return next((item for item in items if isinstance(item, Message) and not item.run_id), None)


def _user_part(part: Part, images: dict[str, str], is_asked_about: bool) -> str | Image:
    if part["kind"] == "text":
        return part["text"]
    url = images.get(_source(part))
    return Image(url, part["detail"] or "auto", is_asked_about) if url else _NO_IMAGE


def _images_in(item: Message | Step) -> list[ImageFilePart | ImageUrlPart]:
    if isinstance(item, Step):
        parts = [part for call in item.calls for part in call.get("output_images", ())]
    else:
        parts = item.content if item.role == "user" or item.is_a_rule else []
    return [part for part in parts if part["kind"] != "text"]


def _source(part: ImageFilePart | ImageUrlPart) -> str:
    return part["url"] if part["kind"] == "image_url" else part["file_id"]


async def _image_urls(db: ProjectSession, blobs: Blobs, entries: Sequence[Entry]) -> dict[str, str]:
    """The URL to send for each image, newest first until the allowance is spent."""
    parts = [part for entry in reversed(entries) for part in _images_in(entry.item)]
    file_ids = (part["file_id"] for part in parts if part["kind"] == "image_file")
    stored = {file.id: file for file in await files.existing(db, file_ids)}
    urls: dict[str, str] = {}
    allowance = IMAGE_BYTES_A_PROMPT
    for part in parts:
        source = _source(part)
        file = stored.get(source)
        if (allowance := allowance - (file.bytes if file else len(source))) < 0:
            break
        if part["kind"] == "image_url":
            urls[source] = source
        elif file and (url := await data_url(blobs, file)):
            urls[source] = url
    return urls
