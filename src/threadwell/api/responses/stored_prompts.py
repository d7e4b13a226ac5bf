"""An assistant as a stored prompt: it supplies whatever the request leaves out."""

import re

from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.input_items import (
    MAX_TEXT,
    FilePart,
    ImagePart,
    InputPart,
    MessageItem,
    TextPart,
)
from threadwell.api.responses.shapes.requests import CreateResponse, StoredPrompt
from threadwell.errors import InvalidRequest, NotFound
from threadwell.records.rows import Assistant
from threadwell.resources.assistants import ASSISTANTS
from threadwell.storage.database import ProjectSession

_VARIABLE = re.compile(r"\{\{\s*([^{}\s]+)\s*\}\}")


async def applied(db: ProjectSession, request: CreateResponse) -> CreateResponse:
    """The assistant's instructions and tools come first, and the request's are added to them."""
    if not (prompt := request.prompt):
        return request
    if not (assistant := await ASSISTANTS.find(db, prompt.id)):
        raise NotFound(f"Prompt with id '{prompt.id}' not found. Give the id of an assistant.")
    stored = CreateResponse.model_validate(
        {
            "model": assistant.model,
            "tools": [_tool(tool, assistant) for tool in assistant.tools],
            "temperature": assistant.temperature,
            "top_p": assistant.top_p,
            "reasoning": {"effort": assistant.reasoning_effort},
            "text": {"format": _format(assistant.response_format)},
        }
    )
    instructions = _filled_in(assistant.instructions or "", prompt), request.instructions
    changes: Wire = {
        "instructions": "\n\n".join(filter(None, instructions)) or None,
        "tools": [*(stored.tools or []), *(request.tools or [])],
    }
    if attached := _attached(prompt):
        changes["input"] = [
            MessageItem(type="message", role="user", content=attached),
            *request.items,
        ]
    for name in "model", "temperature", "top_p", "reasoning", "text":
        given, kept = getattr(request, name), getattr(stored, name)
        if given is None:
            changes[name] = kept
        elif name in ("reasoning", "text"):
            changes[name] = kept.model_copy(update={key: value for key, value in given if value})
    return request.model_copy(update=changes)


def prompt_object(prompt: StoredPrompt) -> Wire:
    variables = {name: _shown(value) for name, value in (prompt.variables or {}).items()}
    return {"id": prompt.id, "version": prompt.version, "variables": variables or None}


def _shown(value: str | TextPart | ImagePart | FilePart) -> Wire:
    """Without the bytes of a file or an image."""
    if isinstance(value, str | TextPart):
        return {"type": "input_text", "text": value if isinstance(value, str) else value.text}
    shown = {"file_id": None, **value.as_sent()}
    shown.pop("file_data", None)
    if isinstance(value, ImagePart):
        is_inline = (value.image_url or "").startswith("data:")
        shown["image_url"] = None if is_inline else value.image_url
    return shown


def _attached(prompt: StoredPrompt) -> list[InputPart]:
    """Instructions hold only text, so images and files go ahead of the input, under their names."""
    parts: list[InputPart] = []
    for name, value in (prompt.variables or {}).items():
        if isinstance(value, ImagePart | FilePart):
            parts += [TextPart(type="input_text", text=_mention(name)), value]
    return parts


def _mention(name: str) -> str:
    return f"[Attachment: {name}]"


def _texts(prompt: StoredPrompt) -> dict[str, str]:
    given = (prompt.variables or {}).items()
    return {name: _shown(value).get("text", _mention(name)) for name, value in given}


def _filled_in(instructions: str, prompt: StoredPrompt) -> str:
    texts = _texts(prompt)
    size = sum(len(texts.get(name, "")) for name in _VARIABLE.findall(instructions))
    if size > MAX_TEXT:
        message = f"The variables would add over {MAX_TEXT:,} characters to the instructions."
        raise InvalidRequest(message, param="prompt.variables")
    return _VARIABLE.sub(lambda found: texts.get(found[1], found[0]), instructions)


def _tool(tool: Wire, assistant: Assistant) -> Wire:
    options = tool.get(tool["type"], {})
    if tool["type"] == "file_search":
        options = {**options, "vector_store_ids": list(filter(None, [assistant.vector_store_id]))}
    elif tool["type"] == "code_interpreter":
        options = {"container": {"type": "auto", "file_ids": assistant.code_file_ids}}
    return {"type": tool["type"], **options}


def _format(stored: Wire | None) -> Wire | None:
    if stored and stored["type"] == "json_schema":
        return {"type": "json_schema", "schema": {}, **stored["json_schema"]}
    return stored
