"""Shorthand for the calls that most tests make."""

import itertools

import openai
from openai.types.beta import AssistantStreamEvent

from tests.support.server import wait_for

WEATHER = {
    "type": "function",
    "function": {
        "name": "get_weather",
        "description": "The weather in a city.",
        "parameters": {
            "type": "object",
            "properties": {"city": {"type": "string"}},
            "required": ["city"],
            "additionalProperties": False,
        },
    },
}


def new_assistant(client, **fields):
    return client.beta.assistants.create(**{"model": "gpt-4o"} | fields)


def new_thread(client, *texts, **fields):
    messages = [{"role": "user", "content": text} for text in texts or ["Hello?"]]
    return client.beta.threads.create(**{"messages": messages} | fields)


def start_run(client, assistant=None, thread=None, **fields):
    """With `stream=True` this is the stream."""
    assistant, thread = assistant or new_assistant(client), thread or new_thread(client)
    return client.beta.threads.runs.create(thread.id, assistant_id=assistant.id, **fields)


def settled(client, run):
    return client.beta.threads.runs.poll(run.id, thread_id=run.thread_id)


def finish_run(client, assistant=None, thread=None, **fields):
    return settled(client, start_run(client, assistant, thread, **fields))


def rejoin(client, run):
    """The SDK has no method for it."""
    return client.get(
        f"/threads/{run.thread_id}/runs/{run.id}?stream=true",
        cast_to=object,
        stream=True,
        stream_cls=openai.Stream[AssistantStreamEvent],
    )


def refreshed(client, run):
    return client.beta.threads.runs.retrieve(run.id, thread_id=run.thread_id)


def wait_for_status(client, run, status):
    return wait_for(lambda: (now := refreshed(client, run)).status == status and now)


def submit(client, run, *outputs, **fields):
    calls = run.required_action.submit_tool_outputs.tool_calls
    given = [{"tool_call_id": c.id, "output": o} for c, o in zip(calls, outputs, strict=True)]
    return client.beta.threads.runs.submit_tool_outputs(
        run.id, thread_id=run.thread_id, tool_outputs=given, **fields
    )


def messages_of(client, run):
    """The run's own messages, oldest first."""
    return list(client.beta.threads.messages.list(run.thread_id, run_id=run.id, order="asc"))


def steps_of(client, run, **query):
    steps = client.beta.threads.runs.steps
    return list(steps.list(run.id, thread_id=run.thread_id, order="asc", **query))


def text_of(message):
    return "".join(part.text.value for part in message.content if part.type == "text")


def answer_of(client, run):
    return "".join(map(text_of, messages_of(client, run)))


def story(events):
    """Event names without `thread.`, and with each series of deltas as one."""
    names = (event.event.removeprefix("thread.") for event in events)
    return [
        name
        for name, series in itertools.groupby(names)
        for _ in (["one"] if name.endswith(".delta") else series)
    ]


def streamed_text(events):
    deltas = (event.data.delta for event in events if event.event == "thread.message.delta")
    return "".join(p.text.value for delta in deltas for p in delta.content if p.type == "text")


def read_until(stream, name):
    """The events up to and including the first of this name. The stream stays open."""
    events = []
    while not events or events[-1].event != name:
        events.append(next(stream))
    return events
