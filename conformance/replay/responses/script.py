"""Makes the scripted model act out one recorded response."""

import itertools
import json
import re
from collections import deque

from conformance.replay.requests import SENTENCE
from conformance.replay.responses.compare import summary_text
from conformance.replay.script import MARKER, PLOT
from tests.support.model import Call, Finish, Gate, Refuse, thinking

_RUN_BY_THE_SERVER = ("file_search_call", "code_interpreter_call", "web_search_call", "mcp_call")
_NOT_THE_MODELS = ("compaction", "mcp_list_tools")
_CALL_NUMBERS = itertools.count(1)


class Script:
    """`response` is its last recorded state. The model waits until `gate` is opened."""

    def __init__(self, response):
        self.gate = Gate()
        self._response = response
        self._output = response.get("output") or []
        self._turns = deque(_turns_of(self._output))

    def respond(self, request):
        if error := self._response.get("error"):
            is_unknown = error["code"] == "model_not_found"
            return [Refuse(404, {"error": error})] if is_unknown else [SENTENCE]
        if "You write the summary" in str(request["messages"][0]["content"]):
            return [SENTENCE]
        turn = self._turns.popleft() if self._turns else []
        parts = [part for item in turn for part in self._parts_of(item, request)]
        usage = self._response.get("usage") or {"input_tokens": 10, "output_tokens": 5}
        reason = "length" if self._response.get("incomplete_details") else None
        return [self.gate, *parts, Finish(reason, usage["input_tokens"], usage["output_tokens"])]

    def _parts_of(self, item, request):
        offered = [tool["function"]["name"] for tool in request.get("tools", [])]
        name = item.get("name", item["type"].removesuffix("_call"))
        name = min((each for each in offered if each.endswith(name)), key=len, default=name)
        match item["type"]:
            case "reasoning":
                return [thinking(summary_text(item["summary"]) or SENTENCE)]
            case "message":
                text = "".join(_with_markers(part, request) for part in item["content"])
                return [text[start : start + 40] for start in range(0, len(text), 40)]
            case "code_interpreter_call":
                return [Call(name, {"code": self._code_for(item)})]
            case "file_search_call":
                return [Call(name, {"queries": item["queries"]})]
            case "web_search_call":  # A page that the hosted model opened is searched for.
                action = item["action"]
                return [Call(name, {"query": action.get("query") or json.dumps(action)})]
            case "custom_tool_call":
                return [Call(name, {"input": item["input"]})]
        given = next(item[key] for key in ("arguments", "operation", "action") if key in item)
        return [Call(name, given if isinstance(given, str) else json.dumps(given))]

    def _code_for(self, call):
        """The recorded code needs files that were not saved, so this code makes its results."""
        lines = [
            f"print({output['logs']!r}, end='')" if output["type"] == "logs" else PLOT
            for output in call["outputs"] or []
        ]
        after = self._output[self._output.index(call) + 1 :]
        for message in itertools.takewhile(lambda item: item["type"] != call["type"], after):
            for note in (n for part in message.get("content") or [] for n in part["annotations"]):
                if note["end_index"]:
                    lines.append(f"open('/mnt/data/{note['filename']}', 'w').close()")
                elif PLOT not in lines:
                    lines.append(PLOT)
        # The recorded calls differed, and a model that repeats itself would lose its tools.
        return "\n".join([f"# Call {next(_CALL_NUMBERS)}", *(lines or ["pass"])])


def _turns_of(output):
    """A turn is one reply of the model: any reasoning, any text, and then any calls."""
    turn = []
    for item in output:
        if item["type"] in _NOT_THE_MODELS or item.get("approval_request_id"):
            continue
        turn.append(item)
        if item["type"] in _RUN_BY_THE_SERVER:
            yield turn
            turn = []
    if turn:
        yield turn


def _with_markers(part, request):
    """Cites a hit of this server's search wherever the recording cites one of its own."""
    results = "".join(str(m["content"]) for m in request["messages"] if m["role"] == "tool")
    text, marker = part["text"], MARKER.search(results)
    for note in reversed(part["annotations"]):
        if note["type"] == "file_citation" and marker:
            text = text[: note["index"]] + marker[0] + text[note["index"] :]
        elif note["type"] == "url_citation":
            page = re.search(rf"(【\w+】).*\n{re.escape(note['url'])}", results)
            text = text[: note["start_index"]] + page[1] + text[note["end_index"] :]
    return text
