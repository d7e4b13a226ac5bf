"""Moves one thread from the Assistants API to the Responses API, and back."""

import os
import warnings

from openai import OpenAI

warnings.simplefilter("ignore", DeprecationWarning)  # The SDK marks the hosted API as closed.

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))

assistant = client.beta.assistants.create(model="gpt-4o", instructions="Answer in one sentence.")
thread = client.beta.threads.create()


def ask_by_run(question):
    client.beta.threads.messages.create(thread.id, role="user", content=question)
    run = client.beta.threads.runs.create_and_poll(thread_id=thread.id, assistant_id=assistant.id)
    if run.last_error:
        raise SystemExit(run.last_error.message)


ask_by_run("What is the capital of France?")
client.responses.create(prompt={"id": assistant.id}, conversation=thread.id, input="And of Spain?")
ask_by_run("And of Italy?")

for message in client.beta.threads.messages.list(thread.id, order="asc"):
    print(f"{message.role}: {message.content[0].text.value}")
