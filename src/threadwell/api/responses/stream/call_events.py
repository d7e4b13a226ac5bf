"""The events of a call's item."""

from collections.abc import Iterator

from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.stream.message_events import item_event

# The field that streams, and what its events are called.
_STREAMED = {
    "mcp_call": ("arguments", "mcp_call_arguments"),
    "function_call": ("arguments", "function_call_arguments"),
    "custom_tool_call": ("input", "custom_tool_call_input"),
    "code_interpreter_call": ("code", "code_interpreter_call_code"),
}
# What a hosted tool is doing while it runs.
_ACTIVITIES = {
    "file_search_call": "searching",
    "code_interpreter_call": "interpreting",
    "web_search_call": "searching",
    "image_generation_call": "generating",
}
# These begin with no more than their id and type, however much is known by then.
_BARE = ("web_search_call", "image_generation_call")
# These tell their start and either end, and nothing between.
_MAY_FAIL = ("mcp_list_tools", "mcp_call")
_BLANKS: dict[str, Wire] = {
    "mcp_list_tools": {"tools": [], "error": None},
    "mcp_call": {"output": None, "error": None},
    "file_search_call": {"queries": [], "results": None},
    "local_shell_call": {"action": {"type": "exec", "command": [], "env": {}}},
    "tool_search_call": {"arguments": {}},
}


class CallTeller:
    def __init__(self, item: Wire, index: int) -> None:
        self.item = item
        self._index = index
        self._type: str = item["type"]
        self._told = ""
        self._is_whole = False

    def begin(self) -> Iterator[Wire]:
        """Clients add deltas to what this holds, so it holds nothing."""
        known = {"id": self.item["id"], "type": self._type} if self._type in _BARE else self.item
        blank = {**known, "status": "in_progress", **_BLANKS.get(self._type, {})}
        if blank.get("outputs"):
            blank["outputs"] = []
        if self._type in _STREAMED:
            blank[_STREAMED[self._type][0]] = ""
        elif "diff" in blank.get("operation", {}):
            blank["operation"] = {**blank["operation"], "diff": ""}
        yield item_event("added", self._index, blank)
        if self._type in (*_ACTIVITIES, *_MAY_FAIL):
            yield self._event(f"{self._type}.in_progress")

    def add(self, offset: int, text: str) -> Iterator[Wire]:
        if text and offset == len(self._told) and not self._is_whole:
            self._told += text
            yield self._event(f"{_STREAMED[self._type][1]}.delta", delta=text)

    def catch_up(self, item: Wire) -> Iterator[Wire]:
        """The call is stored, and so is whole."""
        self.item = item
        if self._is_whole:
            return
        if self._type in _STREAMED:
            field, name = _STREAMED[self._type]
            yield from self.add(len(self._told), item[field][len(self._told) :])
            named = {"name": item["name"]} if self._type == "function_call" else {}
            yield self._event(f"{name}.done", **{field: item[field]}, **named)
        elif diff := item.get("operation", {}).get("diff"):
            yield self._event("apply_patch_call_operation_diff.delta", delta=diff)
            yield self._event("apply_patch_call_operation_diff.done", diff=diff)
        if self._type in _ACTIVITIES:
            yield self._event(f"{self._type}.{_ACTIVITIES[self._type]}")
        self._is_whole = True

    def end(self) -> Iterator[Wire]:
        item = self.item
        if item["status"] == "in_progress":
            item = {**item, "status": "incomplete"}
        if not self._is_whole:
            item = {**item, _STREAMED[self._type][0]: self._told}
        if self._type in _ACTIVITIES and item["status"] == "completed":
            yield self._event(f"{self._type}.completed")
        elif self._type in _MAY_FAIL and item["status"] in ("completed", "failed"):
            yield self._event(f"{self._type}.{item['status']}")
        yield item_event("done", self._index, item)

    def _event(self, name: str, /, **fields: object) -> Wire:
        where = {"item_id": self.item["id"], "output_index": self._index}
        return {"type": f"response.{name}", **where, **fields}
