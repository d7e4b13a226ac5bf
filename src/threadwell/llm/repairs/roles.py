"""For chat templates that have no system role, or no tool role."""

from threadwell.llm.protocols.chat_request import join_content, merge_neighbours
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import SYSTEM_ROLES, each_message
from threadwell.llm.repairs.repair import NEVER_REFUSED, Repair
from threadwell.llm.repairs.samples import QUESTION, TOOLS, round_of_calls


def _developer_as_system(message: Json) -> Json:
    return {**message, "role": "system"} if message["role"] == "developer" else message


def _system_as_user(request: Json) -> Json:
    messages = [
        {**message, "role": "user"} if message["role"] in SYSTEM_ROLES else message
        for message in request["messages"]
    ]
    return {**request, "messages": merge_neighbours(messages)}


def _calls_in_words(request: Json) -> Json:
    messages = []
    for message in request["messages"]:
        role, content = message["role"], message.get("content")
        for call in message.get("tool_calls") or ():
            function = call["function"]
            content = join_content(
                content, f"I called {function['name']}({function['arguments']})."
            )
        if role == "tool":
            role, content = "user", join_content("The call returned:", content)
        changed = role != message["role"] or "tool_calls" in message
        messages.append({"role": role, "content": content} if changed else message)
    return {**request, "messages": merge_neighbours(messages)}


def _finished_calls_in_words(request: Json) -> Json:
    """Those before the last question. The calls that answer it keep their form."""
    messages = request["messages"]
    last = max(index for index, message in enumerate(messages) if message["role"] == "user")
    earlier = _calls_in_words({"messages": messages[: last + 1]})["messages"]
    return {**request, "messages": [*earlier, *messages[last + 1 :]]}


FINISHED_CALLS_IN_WORDS = Repair(
    "calls before the last question in words",
    _finished_calls_in_words,
    "tool|function|call|role|message|template|jinja",
    weakens=False,
)
REPAIRS = (
    Repair(
        "developer messages as system messages",
        lambda request: each_message(request, _developer_as_system),
        NEVER_REFUSED,
        weakens=False,
        declared_as="developer_role",
    ),
    Repair(
        "instructions as a user message",
        _system_as_user,
        r"(system|developer)\W+(role|message|instruction|prompt)s?.{0,20} not "
        r"|support '(system|devel)",
        weakens=False,
        proof={"messages": [{"role": "system", "content": "Be brief."}, QUESTION]},
        declared_as="system_role",
        last=True,
    ),
    Repair(
        "earlier calls in words",
        _calls_in_words,
        r"roles must alternate|only user(,| and) .{0,30}roles|(unknown|unsupported) role\W+tool",
        weakens=False,
        proof={"messages": round_of_calls(), "tools": TOOLS},
        declared_as="tool_role",
    ),
    Repair(
        "earlier calls in words without tools",
        lambda request: request if request.get("tools") else _calls_in_words(request),
        r"toolconfig|without .?tools",
        weakens=False,
        proof={"messages": round_of_calls()},
    ),
)
