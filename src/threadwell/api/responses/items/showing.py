"""Messages and calls as items."""

from collections.abc import Iterator, Sequence

from threadwell.api.responses import client_tools
from threadwell.api.responses.items import ids, mcp
from threadwell.api.responses.items.citations import OutputText, segments
from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.items.service_calls import image_item, web_search_item
from threadwell.api.responses.shapes.base import Wire
from threadwell.records.calls import SearchHit, ToolCall, is_a_request
from threadwell.records.events import Progress
from threadwell.records.parts import Part
from threadwell.records.places import places_of
from threadwell.records.rows import Message, Step, text_of
from threadwell.resources.steps import thought_state

_WITH_OWN_OUTPUT = ("function_call_output", "custom_tool_call_output")


def output_of(progress: Progress, lookups: Lookups) -> list[Wire]:
    """A response's own items. What a crash cut short was written again, and is left out."""
    messages = {message.id: message for message in progress.messages}
    items: list[Wire] = []
    for index, step in enumerate(progress.steps):
        message = messages.get(step.message_id or "")
        if message and message.incomplete_reason != "interrupted":
            items.append(message_item(message, lookups, progress.steps[index + 1 :]))
        items += (call_item(step, call, lookups) for call in visible_calls(step))
    return items


def items_of(record: Message | Step, lookups: Lookups) -> Iterator[Wire]:
    """In a list of a history. A run of the Assistants API keeps each output with its call."""
    if isinstance(record, Message):
        yield message_item(record, lookups)
        return
    calls = visible_calls(record)
    yield from (call_item(record, call, lookups) for call in calls)
    for call in calls:
        if call["kind"] == "function" and call["output"] is not None:
            kind = "function_call_output"
            answer = {"call_id": call["id"], "output": call["output"], "status": "completed"}
            yield {"id": ids.of_call(record.id, call["id"], kind), "type": kind, **answer}
        elif is_a_request(call) and call["output"] is not None:
            yield mcp.answer_of(record.id, call)


def visible_calls(step: Step) -> list[ToolCall]:
    return [call for call in step.calls if call["kind"] != "rejected"]


def message_item(message: Message, lookups: Lookups, later: Sequence[Step] = ()) -> Wire:
    """`later` are the steps after it in its run, which hold what a backend wants back."""
    extra, text = message.extra or {}, text_of(message)
    label = extra.get("label", {})
    item: Wire
    if message.role == "reasoning":
        item = {"type": "reasoning", "summary": [summary_part(text)] if text else []}
        item["content"] = []
        if "reasoning.encrypted_content" in lookups.include:
            state = thought_state(later) or extra.get("thought", {})
            item["encrypted_content"] = lookups.sealed("reasoning", {"thought": state})
    elif message.role == "summary":
        sealed = lookups.sealed("compaction", {"text": text, "summary": extra["summary"]})
        item = {"type": "compaction", "encrypted_content": sealed}
    elif message.role in ("call", "result", "note"):
        item = {"status": "completed", **label}
        if label["type"] == "function_call":
            item["arguments"] = extra["call"]["arguments"]
        elif label["type"] in _WITH_OWN_OUTPUT and "output" not in label:
            parts = [_input_part(part, lookups) for part in message.content]
            item["output"] = text if [part["type"] for part in parts] == ["input_text"] else parts
    else:
        item = {"type": "message", "status": message.status, "role": message.role, **label}
        item["content"] = _content(message, lookups)
        if lookups.has_format and later and not later[0].message_id:
            item["phase"] = "commentary"  # Calls follow. The SDKs parse any other text as JSON.
    return {"id": message.alias or ids.of_message(message.id, item["type"]), **item}


def summary_part(text: str) -> Wire:
    return {"type": "summary_text", "text": text}


def call_item(step: Step, call: ToolCall, lookups: Lookups) -> Wire:
    details, status = call["details"], "completed"
    if call["output"] is None and call["kind"] != "function":
        status = "in_progress" if step.status == "in_progress" else "incomplete"
    item: Wire
    if call["kind"] == "file_search":
        hits = details.get("hits", []) if "file_search_call.results" in lookups.include else None
        results = None if hits is None else [_result(hit) for hit in hits]
        item = {
            "type": "file_search_call",
            "queries": details.get("queries", []),
            "results": results,
        }
    elif call["kind"] == "code_interpreter":
        item = code_item(step, details.get("code", ""), lookups)
        status = "failed" if details.get("has_failed") else status
        if "code_interpreter_call.outputs" in lookups.include:
            urls = filter(None, map(lookups.image_url, details.get("image_file_ids", [])))
            logs = [{"type": "logs", "logs": details["logs"]}] if details.get("logs") else []
            item["outputs"] = [*logs, *({"type": "image", "url": url} for url in urls)]
    elif call["kind"] == "mcp":
        item = mcp.item_of(call, status)
    elif call["kind"] == "web_search":
        item = web_search_item(details, status, lookups)
    elif call["kind"] == "image_generation":
        item = image_item(details, status, lookups)
    else:
        item = client_tools.restored(call.get("label", {}), call["name"], call["arguments"])
        item["call_id"] = call["id"]
    return {"id": ids.of_call(step.id, call["id"], item["type"]), "status": status, **item}


def code_item(step: Step, code: str, lookups: Lookups) -> Wire:
    """With no outputs yet."""
    return {
        "type": "code_interpreter_call",
        "code": code,
        "container_id": lookups.container_of(step),
        "outputs": [] if "code_interpreter_call.outputs" in lookups.include else None,
    }


def _content(message: Message, lookups: Lookups) -> list[Wire]:
    if message.role != "assistant":
        return [_input_part(part, lookups) for part in message.content]
    texts = []
    for part in message.content:
        if part["kind"] == "text":
            texts.append(text := OutputText(message, lookups))
            if message.run_id:
                text.add_plots()
            for segment in segments(part):
                text.add(segment)
    return [text.part for text in texts]


def _input_part(part: Part, lookups: Lookups) -> Wire:
    if part["kind"] == "text" and "file" in part:
        file_id = part["file"]["file_id"]
        name = lookups.filename(file_id) if file_id else part["file"]["filename"]
        return {"type": "input_file", "file_id": file_id, "filename": name}
    if part["kind"] == "text":
        return {"type": "input_text", "text": part["text"]}
    image = {"type": "input_image", "detail": part["detail"] or "auto"}
    if part["kind"] == "image_file":
        return {**image, "file_id": part["file_id"], "image_url": None}
    is_shown = "message.input_image.image_url" in lookups.include
    return {**image, "file_id": None, "image_url": part["url"] if is_shown else None}


def _result(hit: SearchHit) -> Wire:
    return {
        "file_id": hit["file_id"],
        "filename": hit["file_name"],
        "score": hit["score"],
        "text": hit["text"],
        "attributes": hit["attributes"],
        "vector_store_id": hit.get("vector_store_id"),
        **({"places": places_of(hit["marks"])} if "marks" in hit else {}),
    }
