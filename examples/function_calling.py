"""Answers the model's function call. First export the two lines that `scripts/serve` printed."""

import json
import os
import warnings

from openai import OpenAI

warnings.simplefilter("ignore", DeprecationWarning)  # The SDK marks the hosted API as closed.

client = OpenAI(base_url=os.environ.get("OPENAI_BASE_URL", "http://127.0.0.1:8000/v1"))


def get_weather(city: str) -> str:
    """A real program would ask a weather service here."""
    return f"It is sunny and 21 degrees in {city}."


weather_tool = {
    "type": "function",
    "function": {
        "name": "get_weather",
        "description": "Get the weather in a city.",
        "parameters": {
            "type": "object",
            "properties": {"city": {"type": "string"}},
            "required": ["city"],
            "additionalProperties": False,
        },
        "strict": True,
    },
}
assistant = client.beta.assistants.create(model="gpt-4o", tools=[weather_tool])

run = client.beta.threads.create_and_run_poll(
    assistant_id=assistant.id,
    thread={"messages": [{"role": "user", "content": "What is the weather in Paris?"}]},
    tool_choice="required",  # A larger model decides this for itself.
)

while run.status == "requires_action":
    outputs = []
    for call in run.required_action.submit_tool_outputs.tool_calls:
        print(f"The model calls {call.function.name}({call.function.arguments})")
        output = get_weather(**json.loads(call.function.arguments))
        outputs.append({"tool_call_id": call.id, "output": output})
    run = client.beta.threads.runs.submit_tool_outputs_and_poll(
        run_id=run.id, thread_id=run.thread_id, tool_outputs=outputs
    )

if run.status != "completed":
    raise SystemExit(f"The run is {run.status}: {run.last_error or run.incomplete_details}")
print(client.beta.threads.messages.list(run.thread_id).data[0].content[0].text.value)
