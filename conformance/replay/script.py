"""Makes the scripted model act out one recorded run."""

import itertools
import re
import threading
from collections import deque

from conformance.replay.requests import SENTENCE
from tests.support.model import Call, Finish, Gate, Refuse

MARKER = re.compile(r"【\d+:\d+†[^】]*】")
ENDED = ("completed", "incomplete", "failed", "cancelled", "expired")

_CALL_NUMBERS = itertools.count(1)
_FOR_GOOD = object()
_FAULT = {"error": {"message": "The model broke down."}}
PLOT = "import matplotlib.pyplot as plt\nplt.plot([1, 2])\nplt.show()"


class Script:
    """The model waits ahead of each reply until it is released, so a run stays as far along as
    the recording has it. Where the recording ends ahead of the run, the model waits for good."""

    def __init__(self, scenario, run_id):
        self._turns = deque(_turns_of(scenario, run_id))
        self._lock = threading.Lock()
        self._is_released = False
        self._gate = None
        self.stall = None

    @property
    def is_held(self):
        return self._gate is not None

    def hold(self):
        self._is_released = False

    def release(self):
        with self._lock:
            self._is_released = True
            if self._gate:
                self._gate.open()
                self._gate = None

    def respond(self, request):
        with self._lock:
            turn = self._turns.popleft() if self._turns else [_FOR_GOOD]
            if turn[-1] is _FOR_GOOD:
                self.stall = "in a message" if turn[:-1] else "between steps"
            parts = [Gate() if p is _FOR_GOOD else _with_live_markers(p, request) for p in turn]
            if self._is_released:
                return parts
            self._gate = Gate()
            return [self._gate, *parts]


def _turns_of(scenario, run_id):
    """A turn is one reply of the model: any text, then any calls."""
    turns, parts = [], []
    for step in _steps_of(scenario, run_id):
        details = step["step_details"]
        if details["type"] == "message_creation":
            parts += _text_of(scenario, details["message_creation"]["message_id"])
        else:
            turns.append(parts + [part for call in details["tool_calls"] for part in _call(call)])
            parts = []
    run = scenario.sightings["thread.run"].get(run_id, [{}])[-1]
    if any(e["event"] == "error" for each in scenario.exchanges for e in each.reply.events or []):
        return [*turns, [*parts, _FAULT] if parts else [Refuse(400, _FAULT)]]
    if run.get("incomplete_details"):
        return [*turns, [*parts, Finish("length")]]
    if any(step["status"] == "in_progress" for step in _message_steps(scenario, run_id)):
        return [*turns, [*parts, _FOR_GOOD]]
    if parts or run.get("status") == "completed" or _is_called_completed(scenario, run_id):
        turns.append(parts or [SENTENCE])
    return turns


def _message_steps(scenario, run_id):
    return scenario.all("thread.run.step", run_id=run_id, type="message_creation")


def _steps_of(scenario, run_id):
    """As recorded, or else pieced together from the run's calls and messages."""
    steps = scenario.all("thread.run.step", run_id=run_id)
    # A stream that ends in function calls shows their step only while it is still empty.
    if steps and steps[-1]["step_details"].get("tool_calls") != []:
        return steps
    states = scenario.sightings["thread.run"].get(run_id, [])
    actions = [run["required_action"] for run in states if run.get("required_action")]
    calls = actions[0]["submit_tool_outputs"]["tool_calls"] if actions else []
    if not calls and (outputs := submitted_outputs(scenario, run_id)):
        function = next(tool for tool in states[0]["tools"] if tool["type"] == "function")
        invented = {"name": function["function"]["name"], "arguments": "{}"}
        calls = [{"type": "function", "function": invented} for _ in outputs]
    details = [{"type": "tool_calls", "tool_calls": calls}] if calls else []
    for message in [] if steps else scenario.all("thread.message", run_id=run_id):
        if details and details[-1]["type"] == "message_creation":  # Only code comes between two.
            code = {"type": "code_interpreter", "code_interpreter": {"outputs": []}}
            details.append({"type": "tool_calls", "tool_calls": [code]})
        details.append(
            {"type": "message_creation", "message_creation": {"message_id": message["id"]}}
        )
    return steps[:-1] + [{"step_details": each} for each in details]


def submitted_outputs(scenario, run_id):
    return [
        output
        for each in scenario.exchanges
        if each.path.endswith(f"{run_id}/submit_tool_outputs") and each.reply.status == 200
        for output in (each.body or {}).get("tool_outputs", [])
    ]


def status_named_in(reply):
    """The status that a refusal says a run is in."""
    message = reply.json["error"]["message"] if reply.status == 400 else ""
    return (named := re.search(r"status ['\"](\w+)", message)) and named[1]


def _is_called_completed(scenario, run_id):
    about_it = (each.reply for each in scenario.exchanges if run_id in each.path)
    return "completed" in map(status_named_in, about_it)


def _text_of(scenario, message_id):
    """In the recorded fragments, if it was streamed."""
    deltas = [
        event["data"]["delta"]
        for each in scenario.exchanges
        for event in each.reply.events or []
        if event["event"] == "thread.message.delta" and event["data"]["id"] == message_id
    ]
    holders = deltas or scenario.sightings["thread.message"].get(message_id, [])[-1:]
    parts = (part for holder in holders for part in holder["content"] if part["type"] == "text")
    return [part["text"]["value"] for part in parts if part["text"]["value"]] or [SENTENCE]


def _call(call):
    if call["type"] == "function":
        return [Call(call["function"]["name"], call["function"]["arguments"])]
    if call["type"] == "file_search":
        return [Call("file_search", {"queries": [SENTENCE]})]
    if call["type"] == "code_interpreter":
        # The recorded code needs files that were not saved, so this code makes its outputs.
        lines = [
            f"print({output['logs']!r}, end='')" if output["type"] == "logs" else PLOT
            for output in call["code_interpreter"]["outputs"]
        ]
        # The recorded calls differed, and a model that repeats itself would lose its tools.
        code = "\n".join([f"# Call {next(_CALL_NUMBERS)}", *(lines or ["pass"])])
        return [Call("code_interpreter", {"code": code})]
    return []


def _with_live_markers(part, request):
    """Cites a hit of this server's search wherever the recording cites one of its own."""
    if not isinstance(part, str):
        return part
    outputs = "".join(str(m["content"]) for m in request["messages"] if m["role"] == "tool")
    live = MARKER.search(outputs)
    return MARKER.sub(lambda recorded: (live or recorded)[0], part)
