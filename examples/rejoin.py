"""Starts a run without a stream, and listens to it afterwards, as a page does after a reload."""

import os
import warnings

from openai import AssistantEventHandler, OpenAI, Stream
from openai.lib.streaming import AssistantStreamManager
from openai.types.beta import AssistantStreamEvent

warnings.simplefilter("ignore", DeprecationWarning)  # The SDK marks the hosted API as closed.

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))

assistant = client.beta.assistants.create(model="gpt-4o", instructions="Answer in one paragraph.")
run = client.beta.threads.create_and_run(
    assistant_id=assistant.id,
    thread={"messages": [{"role": "user", "content": "Why is the sky blue?"}]},
)


def rejoin():
    """The SDK has no method for this route, but its stream helpers take the reply."""
    return client.get(
        f"/threads/{run.thread_id}/runs/{run.id}?stream=true",
        cast_to=object,
        stream=True,
        stream_cls=Stream[AssistantStreamEvent],
    )


with AssistantStreamManager(rejoin, event_handler=AssistantEventHandler()) as stream:
    for text in stream.text_deltas:
        print(text, end="", flush=True)
    print(f"\n\nThe run is {stream.get_final_run().status}.")
