"""Makes a run part of the caller's trace. Start the server with OTEL_EXPORTER_OTLP_ENDPOINT set."""

import os
import secrets
import warnings

from openai import OpenAI

warnings.simplefilter("ignore", DeprecationWarning)  # The SDK marks the hosted API as closed.

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))

# A program that is traced itself gets this header from `opentelemetry.propagate.inject`.
trace_id = secrets.token_hex(16)
headers = {"traceparent": f"00-{trace_id}-{secrets.token_hex(8)}-01"}

assistant = client.beta.assistants.create(model="gpt-4o", instructions="Answer in one sentence.")
run = client.beta.threads.create_and_run_poll(
    assistant_id=assistant.id,
    thread={"messages": [{"role": "user", "content": "What is the capital of France?"}]},
    extra_headers=headers,
)
print(f"The run is {run.status}. Its trace is {trace_id}")
