"""Fills in what a recording leaves out of its requests: file contents, and whole bodies."""

import re

from tests.support.documents import pdf

SENTENCE = "Otters hold hands. "
QUESTION = {"role": "user", "content": "What do otters do?"}

_CHOICES = ("model", "instructions", "tools", "temperature", "top_p", "response_format")
_LIMITS = ("truncation_strategy", "max_prompt_tokens", "max_completion_tokens")
_SETTABLE = {
    "assistant": (*_CHOICES, "name", "description", "file_ids", "tool_resources", "metadata"),
    "thread": ("tool_resources", "metadata"),
    "thread.message": ("role", "attachments", "file_ids", "metadata"),
    "thread.run": (*_CHOICES, *_LIMITS, "assistant_id", "tool_choice", "metadata"),
    "vector_store": ("name", "expires_after", "metadata"),
    "upload": ("filename", "purpose", "bytes"),
}


def creation_of(shown):
    """A body that makes an object like the one shown."""
    body = {name: shown[name] for name in _SETTABLE[shown["object"]] if shown.get(name) is not None}
    if shown["object"] == "thread.message":
        body["content"] = [
            {"type": "text", "text": part["text"]["value"]} if part["type"] == "text" else part
            for part in shown["content"]
        ]
    if shown["object"] == "upload":
        body["mime_type"] = "text/plain"
    return body


def file_like(shown):
    """The name and content of a searchable file of the size shown."""
    name, size = shown.get("filename", "notes.txt"), shown.get("bytes", len(SENTENCE))
    if name.endswith(".pdf"):
        return name, pdf(SENTENCE).ljust(size, b"\n")
    return name, (SENTENCE * (size // len(SENTENCE) + 1)).encode()[:size]


def form_of(scenario, exchange):
    """The fields and files of a multipart request."""
    shown = exchange.reply.json
    if exchange.route == "/uploads/ID/parts":
        size = scenario.first("upload", shown["upload_id"])["bytes"]
        return {}, {"data": ("part", b"x" * (size // len(scenario.all("upload.part"))))}
    if refused := re.match(r"'(\w+)' is not one of", shown.get("error", {}).get("message", "")):
        shown = {"purpose": refused[1]}
    shown = exchange.form | shown
    return {"purpose": shown["purpose"]}, {"file": file_like(shown)}


def body_of(scenario, exchange):
    if exchange.body is not None:
        return _in_listed_order(scenario, exchange)
    was_saved = scenario.has_requests and not exchange.route.startswith("/uploads")
    if was_saved or exchange.method != "POST" or exchange.route.endswith("/cancel"):
        return None
    return _inferred(scenario, exchange) | ({"stream": True} if exchange.reply.events else {})


def _inferred(scenario, exchange):
    objects = list(exchange.reply.objects())
    if exchange.route.endswith("/complete"):
        return {"part_ids": list(scenario.sightings["upload.part"])}
    if exchange.route.endswith("/submit_tool_outputs"):
        calls = objects[0]["step_details"]["tool_calls"]
        outputs = [{"tool_call_id": c["id"], "output": c["function"]["output"]} for c in calls]
        return {"tool_outputs": outputs}
    if exchange.route.endswith("/ID"):
        return _change(scenario, objects[0])
    if exchange.route == "/threads/runs":
        thread, run = objects[:2]
        return creation_of(run) | {"thread": creation_of(thread) | {"messages": [QUESTION]}}
    return creation_of(objects[0])


def _change(scenario, after):
    """Only what differs, down to single metadata keys, so that merging is put to the test."""
    before = scenario.first(after["object"], after["id"])
    if before is after:  # The object is an assumed one, which is made without metadata.
        return {"metadata": after["metadata"]}
    old, new = creation_of(before), creation_of(after)
    new["metadata"] = dict(new["metadata"].items() - old["metadata"].items())
    return {name: value for name, value in new.items() if value != old.get(name) and value != []}


def _in_listed_order(scenario, exchange):
    """The hosted service stored the files of one request in no fixed order, and Threadwell keeps
    the order given. Sending them in the order that came out makes the pages comparable."""
    if not exchange.route.startswith("/vector_stores") or "file_ids" not in exchange.body:
        return exchange.body
    listed, is_ascending = {}, None
    for each in scenario.exchanges:
        if each.method == "GET" and each.route.endswith("/files") and each.reply.status == 200:
            is_ascending = "order=asc" in each.path if is_ascending is None else is_ascending
            listed |= dict.fromkeys(file["id"] for file in each.reply.json["data"])
    order = list(listed) if is_ascending else list(listed)[::-1]
    file_ids = sorted(exchange.body["file_ids"], key=lambda f: order.index(f) if f in order else -1)
    return exchange.body | {"file_ids": file_ids}
