"""Items as the core's messages. Each keeps as a `label` what it takes to show it again."""

from collections.abc import Sequence
from dataclasses import replace

import orjson
from pydantic import TypeAdapter

from threadwell.api.http.caller import CallerContext
from threadwell.api.responses import client_tools
from threadwell.api.responses.items import finding, mcp, parts
from threadwell.api.responses.items.intake import Intake
from threadwell.api.responses.items.parts import PartReader
from threadwell.api.responses.shapes import input_items as given
from threadwell.api.responses.shapes.base import Wire
from threadwell.errors import NotFound
from threadwell.ids import new_id
from threadwell.records.calls import CallKind, ToolCall
from threadwell.records.manners import MessageExtra, Thought
from threadwell.records.parts import Part, text_part
from threadwell.records.rows import Message
from threadwell.resources import sealing
from threadwell.resources.messages import NewMessage

_NO_RESULTS = "[The results are no longer shown. Search again if you need them.]"
_NO_LOGS = "[The output is no longer shown.]"
_DRAWN = "[The image was made, and the user saw it.]"
_FAILED = "[This call failed.]"
_ITEM: TypeAdapter[given.AnyItem] = TypeAdapter(given.InputItem)


class ItemReader:
    """Serves one request. Call it before the request's transaction begins: files take long."""

    def __init__(self, caller: CallerContext, param: str) -> None:
        self._caller = caller
        self._param = param
        self._intake = Intake(caller, param)
        self._parts = PartReader(caller, self._intake)

    async def read(
        self, items: Sequence[given.AnyItem], *, by_id: bool = False
    ) -> list[NewMessage]:
        """With `by_id`, any item that has a stored item's id is that item, whatever it holds."""
        wanted = [item.id for item in items if item.id and (by_id or _is_a_stub(item))]
        stored = await finding.stored_items(self._caller, wanted, self._intake)
        messages = []
        for index, item in enumerate(items):
            found = stored.get(item.id or "") if by_id or _is_a_stub(item) else None
            if isinstance(found, Message):
                new = NewMessage(found.role, found.content, extra=found.extra)
            else:
                new = await self._message(_ITEM.validate_python(found) if found else item, index)
            if found:  # Each mention is a copy.
                self._intake.take(len(orjson.dumps([new.content, new.extra])))
            messages.append(replace(new, alias=item.id or None))
        return messages

    async def _message(self, item: given.AnyItem, index: int) -> NewMessage:
        param = f"{self._param}[{index}]"
        match item:
            case given.MessageItem():
                content = await self._parts.read(item.content, f"{param}.content")
                extra: MessageExtra = {"label": {"phase": item.phase}} if item.phase else {}
                return NewMessage(item.role, content, extra=extra or None)
            case given.ReferenceItem():
                raise NotFound(
                    f"Item with id '{item.id}' not found. Items are not persisted when `store` is "
                    "set to false. Send the item itself.",
                    param=self._param,
                )
            case given.ReasoningItem() | given.CompactionItem():
                return self._unsealed(item)
            case given.CallOutput():
                content = await self._parts.read(item.output, f"{param}.output")
                return _result(item.call_id, content, _label(item, "output"))
            case _:
                return _of_a_tool(item)

    def _unsealed(self, item: given.ReasoningItem | given.CompactionItem) -> NewMessage:
        opened = sealing.unseal(self._caller.project.sealing_key, item.type, item.encrypted_content)
        if isinstance(item, given.ReasoningItem):
            text = "\n\n".join(part.text for part in item.summary or item.content or [])
            thought: Thought = opened["thought"] if opened else {}
            return NewMessage("reasoning", [text_part(text)], extra={"thought": thought})
        if opened is None:
            return NewMessage("note", [], extra={"label": _label(item)})
        return NewMessage(
            "summary", [text_part(opened["text"])], extra={"summary": opened["summary"]}
        )


def _is_a_stub(item: given.AnyItem) -> bool:
    """Whether the stored item of its id would say more."""
    if isinstance(item, given.ReasoningItem):
        return not item.encrypted_content
    if isinstance(item, given.ImageCall):
        return not item.revised_prompt
    if isinstance(item, given.McpCall):
        return item.output is None and item.error is None
    return isinstance(item, given.ReferenceItem) or (
        isinstance(item, given.CodeCall) and item.outputs is None
    )


def _of_a_tool(item: given.AnyItem) -> NewMessage:
    label = _label(item)
    match item:
        case given.FunctionCall() | given.CustomCall() | given.ClientCall() if item.call_id:
            name, arguments = client_tools.flattened(label)
            if isinstance(item, given.FunctionCall):
                del label["arguments"]
            return _call(item.call_id, "function", name, arguments, None, label)
        case given.ClientOutput():
            output = item.output if isinstance(item.output, str) else _json(item.output or "")
            text = "\n".join(filter(None, [item.status, output.removeprefix('""')]))
            return _result(item.call_id or item.id or "", [text_part(text)], label)
        case given.ScreenshotOutput():
            label["output"].pop("image_url", None)
            return _result(item.call_id, [parts.image(item.output)], label)
        case given.ToolsItem():
            label["tools"] = [tool.as_sent() for tool in item.tools]
            if item.call_id:
                tools = filter(client_tools.is_for_the_client, label["tools"])
                names = [each["name"] for tool in tools for each in client_tools.functions_of(tool)]
                text = (
                    f"These can now be called: {', '.join(names)}" if names else "None was found."
                )
                return _result(item.call_id, [text_part(text)], label)
        case given.SearchCall():
            arguments = _json({"queries": item.queries or []})
            label |= {"queries": item.queries or [], "results": None}
            return _call(
                new_id("call_"), "file_search", "file_search", arguments, _NO_RESULTS, label
            )
        case given.CodeCall():
            logs = "\n".join(filter(None, (output.logs for output in item.outputs or [])))
            said = _NO_LOGS if item.outputs is None else logs or "[No output]"
            kind: CallKind = "code_interpreter"
            label |= {"code": item.code, "outputs": None}
            return _call(new_id("call_"), kind, kind, _json({"code": item.code or ""}), said, label)
        case given.McpListing() | given.McpRequest() | given.McpAnswer() | given.McpCall():
            return mcp.message_of(item, label)
        case given.WebSearchCall() | given.ImageCall():
            return _of_a_service(item, label)
    return NewMessage("note", [], extra={"label": label})


def _of_a_service(item: given.WebSearchCall | given.ImageCall, label: Wire) -> NewMessage:
    kind: CallKind
    if isinstance(item, given.ImageCall):
        kind, arguments, said = "image_generation", {"prompt": item.revised_prompt or ""}, _DRAWN
        label["result"] = None
    elif item.action and item.action.query:
        pages = ((each.title, each.url, each.snippet) for each in item.results or [])
        said = "\n\n".join("\n".join(filter(None, page)) for page in pages) or _NO_RESULTS
        kind, arguments = "web_search", {"query": item.action.query}
    else:  # Another server opened a page.
        return NewMessage("note", [], extra={"label": label})
    said = said if item.status in (None, "completed") else _FAILED
    return _call(new_id("call_"), kind, kind, _json(arguments), said, label)


def _call(
    call_id: str, kind: CallKind, name: str, arguments: str, output: str | None, label: Wire
) -> NewMessage:
    call = ToolCall(
        id=call_id, kind=kind, name=name, arguments=arguments, output=output, details={}
    )
    return NewMessage("call", [], extra={"call": call, "label": label})


def _result(call_id: str, content: list[Part], label: Wire) -> NewMessage:
    return NewMessage("result", content, extra={"answers": call_id, "label": label})


def _label(item: given.AnyItem, *left_out: str) -> Wire:
    return item.model_dump(exclude_none=True, exclude={"id", *left_out})


def _json(value: object) -> str:
    return orjson.dumps(value).decode()
