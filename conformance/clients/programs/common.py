"""What the Python programs share. It runs in every client's environment, so it imports none."""

import asyncio
import inspect
import json
import os
import sys
import traceback
from dataclasses import dataclass

BASE_URL = os.environ["OPENAI_BASE_URL"]
API_KEY = os.environ["OPENAI_API_KEY"]
MODEL = "gpt-4o"

WEATHER = {
    "type": "function",
    "function": {
        "name": "get_weather",
        "parameters": {"type": "object", "properties": {"city": {"type": "string"}}},
    },
}


@dataclass
class Task:
    tool: str | None
    question: str
    instructions: str
    files: list[str]
    forecasts: dict[str, str]
    streamed: bool
    earlier_question: str | None
    hosted_tool: dict | None
    assistant_id: str | None
    _is_answering: bool = True

    def questions(self):
        """Only the answer to the last is shown."""
        if self.earlier_question:
            self._is_answering = False
            yield self.earlier_question
            self._is_answering = True
        yield self.question

    @property
    def builtin_tools(self):
        return [{"type": self.tool}] if self.files else []

    @property
    def tools(self):
        return [WEATHER] if self.tool == "function" else self.builtin_tools

    @property
    def functions(self):
        """For frameworks that describe and call a Python function themselves."""

        def get_weather(city: str) -> str:
            """The weather in a city."""
            return self.forecasts[city]

        return [get_weather] if self.tool == "function" else []

    def show(self, piece):
        if self._is_answering and piece:
            _report(piece=piece)


def plain(text):
    return {"text": text, "notes": []}


def note(text, start, end, file_id):
    return {"text": text, "start": start, "end": end, "file_id": file_id}


def reply_of(text):
    """From the SDK's `Text`, which has a value and annotations."""
    notes = [
        note(each.text, each.start_index, each.end_index, getattr(each, each.type).file_id)
        for each in text.annotations
    ]
    return {"text": text.value, "notes": notes}


def reply_of_message(message):
    return reply_of(message.content[0].text)


async def done(result):
    """Lets one program drive both a synchronous client and an asynchronous one."""
    return await result if inspect.isawaitable(result) else result


def serve(ask):
    """Answers each task on standard input with `ask(task)`. ../program.py is the other end."""
    sys.stdout = sys.stderr  # Frameworks print.
    with asyncio.Runner() as runner:
        for line in sys.stdin:
            try:
                reply = ask(Task(**json.loads(line)))
                _report(reply=runner.run(reply) if inspect.iscoroutine(reply) else reply)
            except Exception:
                _report(error=traceback.format_exc())


def _report(**line):
    print(json.dumps(line), file=sys.__stdout__, flush=True)
