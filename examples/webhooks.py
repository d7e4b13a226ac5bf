"""Receives a run's webhook. Start the server with THREADWELL_OUTBOUND_ALLOW=127.0.0.1:8001."""

import os
import sys
import warnings
from http.server import BaseHTTPRequestHandler, HTTPServer

from openai import InvalidWebhookSignatureError, OpenAI

warnings.simplefilter("ignore", DeprecationWarning)  # The SDK marks the hosted API as closed.

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))
events = []


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        try:
            secret = endpoint.signing_secret
            events.append(client.webhooks.unwrap(body, dict(self.headers), secret=secret))
            self.send_response(204)
        except InvalidWebhookSignatureError:
            self.send_response(400)
        self.end_headers()


receiver = HTTPServer(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 8001), Receiver)
endpoint = client.webhooks.create(
    name="Example",
    url=f"http://127.0.0.1:{receiver.server_port}/",
    event_types=["thread.run.completed", "thread.run.incomplete", "thread.run.failed"],
)
try:
    assistant = client.beta.assistants.create(model="gpt-4o", instructions="Answer in a sentence.")
    run = client.beta.threads.create_and_run(
        assistant_id=assistant.id,
        thread={"messages": [{"role": "user", "content": "What is the capital of France?"}]},
    )
    while not events or events[-1].data.id != run.id:
        receiver.handle_request()
finally:
    client.webhooks.delete(endpoint.id)

event = events[-1]
print(event.type)
for message in client.beta.threads.messages.list(event.data.thread_id, run_id=event.data.id):
    print(message.content[0].text.value)
