"""For models with no tool support: tools are described in words, and calls read from the text."""

from threadwell.llm.protocols.chat_request import join_content, merge_neighbours
from threadwell.llm.protocols.payloads import Json, dumps, loads
from threadwell.llm.repairs.editing import instructed, without
from threadwell.llm.repairs.forced_calls import is_forced_call
from threadwell.llm.repairs.json_formats import format_in_words
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.repairs.samples import TOOLS

_HOW = """You can call these tools:
{tools}

To call one, write exactly this, with no code fence around it, and then stop:
<tool_call>{{"name": "the tool's name", "arguments": {{"a parameter": "its value"}}}}</tool_call>
The result will come in <tool_response> tags. Never write a result yourself. {when}"""
_TOOLS = r"(tools\b|tool[ _](use|call(s|ing)?)|function[ _]call(s|ing)?)"


def _tools_in_prompt(request: Json) -> Json:
    if any(message["role"] == "tool" for message in request["messages"]):
        messages = merge_neighbours([_in_words(message) for message in request["messages"]])
        request = {**request, "messages": messages}
    if not request.get("tools"):
        return request
    functions = (without(tool["function"], "strict") for tool in request["tools"])
    when = "If you need no tool, just answer."
    if request.get("tool_choice") == "required" or is_forced_call(request):
        when = "You must call a tool now."
    if not is_forced_call(request):
        request = format_in_words(request)  # Or its grammar would rule out any call.
    words = _HOW.format(tools=b"\n".join(map(dumps, functions)).decode(), when=when)
    return instructed(without(request, "tools", "tool_choice", "parallel_tool_calls"), words)


def _in_words(message: Json) -> Json:
    """Earlier calls take the form that is asked for, since a model copies what it sees."""
    content = message.get("content")
    if message["role"] == "tool":
        return {"role": "user", "content": f"<tool_response>\n{content}\n</tool_response>"}
    if not message.get("tool_calls"):
        return message
    for call in message["tool_calls"]:
        name, arguments = call["function"]["name"], loads(call["function"]["arguments"])
        written = dumps({"name": name, "arguments": arguments}).decode()
        content = join_content(content, f"<tool_call>{written}</tool_call>")
    return {"role": "assistant", "content": content}


REPAIRS = (
    Repair(
        "tools in the prompt",
        _tools_in_prompt,
        rf"(not|n't|no endpoints found that) support {_TOOLS}(?! (with|and|when|in comb))"
        rf"|(?<!parallel )(?<!parallel_)(?<!with )(?<!and ){_TOOLS}\W+(is|are) "
        r"(not |un)(supported|enabled)(?! (with|when) (json|response|reason|think))"
        r"|enable-auto-tool-choice|tools param requires --jinja"
        r"|(unsupported|unknown|unrecogni[sz]ed) (request )?(param|field|arg)[\w ]*\W+tools\b",
        weakens=True,  # No grammar holds the calls, or the answer beside them, to a schema.
        proof={"tools": TOOLS},
        declared_as="tools",
        needs_reading=True,
    ),
)
