"""The Python SDK, with its stream helper, on a conversation."""

import json

from common import API_KEY, BASE_URL, MODEL, WEATHER, plain, serve
from openai import OpenAI

client = OpenAI(base_url=BASE_URL, api_key=API_KEY)


def respond(task, **fields):
    if not task.streamed:
        return client.responses.create(**fields)
    with client.responses.stream(**fields) as stream:
        for event in stream:
            if event.type == "response.output_text.delta":
                task.show(event.delta)
        return stream.get_final_response()


def output_for(task, call):
    forecast = task.forecasts[json.loads(call.arguments)["city"]]
    return {"type": "function_call_output", "call_id": call.call_id, "output": forecast}


def ask(task):
    settings = {
        "model": MODEL,
        "instructions": task.instructions,
        "tools": [task.hosted_tool or {"type": "function", **WEATHER["function"]}],
        "conversation": client.conversations.create().id,
    }
    for question in task.questions():
        response = respond(task, input=question, **settings)
        if calls := [item for item in response.output if item.type == "function_call"]:
            response = respond(task, input=[output_for(task, call) for call in calls], **settings)
    notes = [note.to_dict() for note in response.output[-1].content[0].annotations]
    return plain(response.output_text) | ({"annotations": notes} if task.hosted_tool else {})


serve(ask)
