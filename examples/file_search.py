"""Answers a question from a PDF, and shows the passages and pages that the answer cites.

    python examples/file_search.py [FILE QUESTION]
    python examples/file_search.py examples/scanned-lease.pdf "How much is the deposit?"

Set OPENAI_BASE_URL and OPENAI_API_KEY to the two values that the server prints.
"""

import os
import sys
import warnings
from pathlib import Path

from openai import OpenAI

warnings.filterwarnings("ignore", category=DeprecationWarning)  # The SDK says so of this API.

path, question = sys.argv[1:] or (
    Path(__file__).with_name("pump-manual.pdf"),
    "How long does the warranty last?",
)
client = OpenAI(base_url=os.environ["OPENAI_BASE_URL"])

store = client.vector_stores.create(name="Manuals")
file = client.vector_stores.files.upload_and_poll(vector_store_id=store.id, file=Path(path))
if file.last_error:
    sys.exit(file.last_error.message)

assistant = client.beta.assistants.create(
    model="gpt-4o",
    instructions="Answer briefly, from the user's files.",
    tools=[{"type": "file_search"}],
    tool_resources={"file_search": {"vector_store_ids": [store.id]}},
)
run = client.beta.threads.create_and_run_poll(
    assistant_id=assistant.id,
    thread={"messages": [{"role": "user", "content": question}]},
    tool_choice={"type": "file_search"},  # A small model might not think of searching.
)
if run.status != "completed":
    sys.exit(f"The run is {run.status}: {run.last_error or run.incomplete_details}")

for step in client.beta.threads.runs.steps.list(run.id, thread_id=run.thread_id, order="asc"):
    if step.step_details.type == "tool_calls":
        for call in step.step_details.tool_calls:
            for result in call.file_search.results:
                print(f"Found a passage in {result.file_name}, with score {result.score:.2f}")

for message in client.beta.threads.messages.list(run.thread_id, run_id=run.id, order="asc"):
    for part in message.content:
        print(part.text.value)
        for annotation in part.text.annotations:
            citation = annotation.file_citation
            source = client.files.retrieve(citation.file_id).filename
            if place := getattr(citation, "place", None):  # Plain text has no pages.
                source += f", {place['type']} {place['number']}"
            print(f'{annotation.text} is {source}: "{citation.quote}"')

client.beta.threads.delete(run.thread_id)
client.beta.assistants.delete(assistant.id)
client.vector_stores.delete(store.id)
client.files.delete(file.id)
