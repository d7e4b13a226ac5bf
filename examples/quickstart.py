"""Streams an answer. First export the two lines that `scripts/serve` printed."""

import os
import warnings

from openai import OpenAI

warnings.simplefilter("ignore", DeprecationWarning)  # The SDK marks the hosted API as closed.

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))

assistant = client.beta.assistants.create(model="gpt-4o", instructions="Answer in one sentence.")
thread = client.beta.threads.create(
    messages=[{"role": "user", "content": "What is the capital of France?"}]
)

with client.beta.threads.runs.stream(thread_id=thread.id, assistant_id=assistant.id) as stream:
    for text in stream.text_deltas:
        print(text, end="", flush=True)
    run = stream.get_final_run()

print(f"\n\nThe run is {run.status}. Its thread is {thread.id}.")
if run.last_error:
    raise SystemExit(run.last_error.message)
