"""Puts one task to a model through the API, as a program would, and gathers what came of it."""

import asyncio
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import aiohttp

Json = dict[str, Any]

_POLL_SECONDS = 0.1
_MOST_ROUNDS = 6


class TaskError(Exception):
    """The task could not be put to the model."""


@dataclass(frozen=True, slots=True)
class Function:
    name: str
    description: str
    parameter: str
    results: Mapping[str, str]  # By the argument, in lower case.

    @property
    def tool(self) -> Json:
        properties = {self.parameter: {"type": "string"}}
        schema = {"type": "object", "properties": properties, "required": [self.parameter]}
        function = {"name": self.name, "description": self.description, "parameters": schema}
        return {"type": "function", "function": function}

    def result(self, arguments: str) -> str:
        given = str(json.loads(arguments).get(self.parameter)).lower()
        return next((text for key, text in self.results.items() if key in given), "Not found.")


@dataclass(slots=True)
class Outcome:
    problem: str | None = None  # Why the run did not complete.
    text: str = ""  # Of the last message.
    rounds: list[list[str]] = field(default_factory=list)  # The functions that each one called.
    cited: set[str] = field(default_factory=set)  # File names.
    downloads: list[str] = field(default_factory=list)  # The contents of the linked files.
    images: int = 0
    tokens: int = 0
    repairs: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Task:
    name: str
    question: str
    fault_in: Callable[[Outcome], str | None]
    functions: Sequence[Function] = ()
    builtin: str | None = None
    files: Mapping[str, str] = field(default_factory=dict)  # For the built-in tool.
    history: Sequence[Json] = ()
    response_format: Json | None = None


class Api:
    def __init__(self, session: aiohttp.ClientSession) -> None:
        self._session = session

    async def get(self, path: str) -> Any:
        return json.loads(await self.content(path))

    async def post(self, path: str, **body: object) -> Any:
        return json.loads(await self._send("POST", path, json=body))

    async def content(self, path: str) -> bytes:
        return await self._send("GET", path)

    async def upload(self, name: str, text: str) -> str:
        form = aiohttp.FormData({"purpose": "assistants"})
        form.add_field("file", text.encode(), filename=name)
        return str(json.loads(await self._send("POST", "files", data=form))["id"])

    async def _send(self, method: str, path: str, **options: Any) -> bytes:
        async with self._session.request(method, path, **options) as response:
            if not response.ok:
                raise TaskError((await response.json())["error"]["message"])
            return await response.read()


async def attempt(api: Api, model: str, task: Task) -> Outcome:
    names = {await api.upload(name, text): name for name, text in task.files.items()}
    builtins = [{"type": task.builtin}] if task.builtin else []
    assistant = await api.post(
        "assistants",
        model=model,
        instructions="You are a helpful assistant.",
        tools=[*builtins, *(function.tool for function in task.functions)],
        response_format=task.response_format,
    )
    attachments = [{"file_id": file_id, "tools": builtins} for file_id in names]
    question = {"role": "user", "content": task.question, "attachments": attachments}
    run = await api.post(
        "threads/runs", assistant_id=assistant["id"], thread={"messages": [*task.history, question]}
    )
    outcome, thread = Outcome(), f"threads/{run['thread_id']}"
    path = f"{thread}/runs/{run['id']}"
    run = await _see_through(api, path, task, outcome)

    outcome.tokens = (run["usage"] or {}).get("total_tokens", 0)
    steps = (await api.get(f"{path}/steps?order=asc&limit=100"))["data"]
    outcome.repairs = [repair["name"] for step in steps for repair in step["repairs"]]
    messages = await api.get(f"{thread}/messages?order=asc&limit=100&run_id={run['id']}")
    for part in (part for message in messages["data"] for part in message["content"]):
        if part["type"] != "text":
            outcome.images += 1
            continue
        outcome.text = part["text"]["value"]
        for note in part["text"]["annotations"]:
            file_id = note[note["type"]]["file_id"]
            if note["type"] == "file_citation":
                outcome.cited.add(names[file_id])
            else:
                content = await api.content(f"files/{file_id}/content")
                outcome.downloads.append(content.decode(errors="replace"))
    return outcome


async def _see_through(api: Api, path: str, task: Task, outcome: Outcome) -> Any:
    functions = {function.name: function for function in task.functions}
    while True:
        run = await api.get(path)
        if run["status"] in ("queued", "in_progress", "cancelling"):
            await asyncio.sleep(_POLL_SECONDS)
        elif run["status"] != "requires_action":
            break
        elif len(outcome.rounds) == _MOST_ROUNDS:
            outcome.problem = f"It was still calling functions after {_MOST_ROUNDS} rounds."
            await api.post(f"{path}/cancel")
        else:
            asked = run["required_action"]["submit_tool_outputs"]["tool_calls"]
            calls = {call["id"]: call["function"] for call in asked}
            outcome.rounds.append([call["name"] for call in calls.values()])
            outputs = [
                {"tool_call_id": key, "output": functions[call["name"]].result(call["arguments"])}
                for key, call in calls.items()
            ]
            await api.post(f"{path}/submit_tool_outputs", tool_outputs=outputs)
    if run["status"] != "completed" and not outcome.problem:
        why = (run["last_error"] or {}).get("message")
        why = why or (run["incomplete_details"] or {}).get("reason")
        outcome.problem = f"The run ended {run['status']}" + (f": {why}" if why else ".")
    return run
