"""Answers from the web under each API, and lists the sources. Needs THREADWELL_WEB_SEARCH_URL."""

import os
import sys

from openai import OpenAI

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))
question = " ".join(sys.argv[1:]) or "What is new in the latest release of PostgreSQL?"
tools = [{"type": "web_search"}]

response = client.responses.create(model="gpt-4o", input=question, tools=tools)
print(response.output_text)
for citation in response.output[-1].content[0].annotations:
    print(f"- {citation.title}: {citation.url}")

assistant = client.beta.assistants.create(model="gpt-4o", tools=tools)
run = client.beta.threads.create_and_run_poll(
    assistant_id=assistant.id, thread={"messages": [{"role": "user", "content": question}]}
)
if run.status != "completed":
    raise SystemExit(f"The run is {run.status}: {run.last_error}")
text = client.beta.threads.messages.list(run.thread_id).data[0].content[0].text
print(f"\n{text.value}")
for citation in getattr(text, "url_citations", []):
    print("- {title}: {url}".format(**citation["url_citation"]))
