"""For backends that demand earlier reasoning, refuse it, or cannot reason beside tools."""

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import each_message, without
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.repairs.samples import ANSWER, QUESTION, TOOLS, round_of_calls

# Gemini's documented stand-in for calls that another model made.
_NO_SIGNATURE = {"google": {"thought_signature": "skip_thought_signature_validator"}}
_STAND_IN = "(not kept)"
_WANTS_REASONING = r"missing.*reasoning_content|reasoning_content.*(missing|passed back)"
_EFFORT_BESIDE_TOOLS: Json = {"tools": TOOLS, "reasoning_effort": "high"}
_CALL_WITHOUT_REASONING: Json = {"tools": TOOLS, "messages": round_of_calls()}


def _without_reasoning(request: Json) -> Json:
    state = ("reasoning", "reasoning_content", "reasoning_details")
    return each_message(request, lambda message: without(message, *state))


def _blank_reasoning(message: Json) -> Json:
    """For calls that another model made, which have none of this model's reasoning."""
    return {"reasoning_content": "", **message} if message["role"] == "assistant" else message


def _stand_in_reasoning(message: Json) -> Json:
    is_lacking = message["role"] == "assistant" and not message.get("reasoning_content")
    return {**message, "reasoning_content": _STAND_IN} if is_lacking else message


def _reasoning_beside_calls(message: Json) -> Json:
    return message if message.get("tool_calls") else without(message, "reasoning_content")


def _text_or_reasoning(message: Json) -> Json:
    has_both = message.get("tool_calls") and message.get("content")
    return without(message, "reasoning", "reasoning_content") if has_both else message


def _signed(message: Json) -> Json:
    if not (calls := message.get("tool_calls")):
        return message
    # Of parallel calls, only the first is signed.
    first = {"extra_content": message.get("extra_content", _NO_SIGNATURE), **calls[0]}
    return {**message, "tool_calls": [first, *calls[1:]]}


REPAIRS = (
    Repair(
        "reasoning off beside tools",
        lambda request: {**request, "reasoning_effort": "none"} if "tools" in request else request,
        "tools.*reasoning_effort.*none",
        weakens=True,
        proof=_EFFORT_BESIDE_TOOLS,
    ),
    Repair(
        "no effort beside tools",
        lambda request: without(request, "reasoning_effort") if "tools" in request else request,
        "tools.*reasoning_effort",
        weakens=True,
        proof=_EFFORT_BESIDE_TOOLS,
    ),
    Repair(
        "stand-in signatures",
        lambda request: each_message(request, _signed),
        "missing.*thought.signature",
        weakens=False,
        proof=_CALL_WITHOUT_REASONING,
    ),
    Repair(
        "blank reasoning",
        lambda request: each_message(request, _blank_reasoning),
        _WANTS_REASONING,
        weakens=False,
        proof=_CALL_WITHOUT_REASONING,
    ),
    # Reports differ on whether DeepSeek takes a blank, and on whether it wants any on an answer.
    Repair(
        "stand-in reasoning",
        lambda request: each_message(request, _stand_in_reasoning),
        rf"{_WANTS_REASONING}|reasoning_content.*empty|empty.*reasoning_content",
        weakens=False,
        proof={
            "tools": TOOLS,
            "messages": [
                *round_of_calls(reasoning_content="I will say it."),
                {**ANSWER, "reasoning_content": ""},
                QUESTION,
            ],
        },
    ),
    Repair(
        "reasoning beside calls alone",
        lambda request: each_message(request, _reasoning_beside_calls),
        "reasoning_content",
        weakens=False,
    ),
    Repair(
        "text or reasoning beside a call",
        lambda request: each_message(request, _text_or_reasoning),
        "both content and thinking",
        weakens=False,
    ),
    Repair(
        "no encrypted reasoning",
        lambda request: {**request, "include": []},
        r"encrypted.content is not supported|'include'",
        weakens=False,
        proof={},
    ),
    Repair(
        "no stale reasoning",
        _without_reasoning,
        r"encrypted.content|invalid.{0,3}signature|of type 'reasoning'",
        weakens=False,
    ),
    Repair(
        "no earlier reasoning",
        _without_reasoning,
        r"reasoning_(content|details)|messages.*reasoning\b",
        weakens=False,
        proof={"tools": TOOLS, "messages": round_of_calls(reasoning_content="I will say it.")},
    ),
)
