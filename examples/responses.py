"""Streams an answer from the Responses API, and then goes on from it."""

import os

from openai import OpenAI

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))

previous_id = None
for question in ("What is the capital of France?", "Which river runs through it?"):
    with client.responses.stream(
        model="gpt-4o",
        instructions="Answer in one sentence.",
        input=question,
        previous_response_id=previous_id,
    ) as stream:
        for event in stream:
            if event.type == "response.output_text.delta":
                print(event.delta, end="", flush=True)
            elif event.type == "response.failed":
                raise SystemExit(event.response.error.message)
        previous_id = stream.get_final_response().id
    print()

print(f"\nThe last response is {previous_id}.")
