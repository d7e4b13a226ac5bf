"""Shorthand for the Responses API."""

import itertools

from tests.support.runs import WEATHER as _WEATHER
from tests.support.server import wait_for

WEATHER = {"type": "function", **_WEATHER["function"]}


def respond(client, text="Hello?", **fields):
    """With `stream=True` this is the stream."""
    return client.responses.create(**{"model": "gpt-4o", "input": text} | fields)


def ended(client, response):
    def now():
        latest = client.responses.retrieve(response.id)
        return latest.status not in ("queued", "in_progress") and latest

    return wait_for(now)


def story(events):
    """Event names without `response.`, and with each series of deltas as one."""
    names = (event.type.removeprefix("response.") for event in events)
    return [
        name
        for name, series in itertools.groupby(names)
        for _ in (["one"] if name.endswith(".delta") else series)
    ]


def streamed_text(events):
    return "".join(event.delta for event in events if event.type == "response.output_text.delta")


def types_of(items):
    return [item.type for item in items]


def said(model):
    """The roles and contents of the last prompt."""
    return [(message["role"], message["content"]) for message in model.last_messages]


def user(text):
    return {"role": "user", "content": text}


def output_for(call, output):
    return {"type": "function_call_output", "call_id": call.call_id, "output": output}
