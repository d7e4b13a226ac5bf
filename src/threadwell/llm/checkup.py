"""Tries each configured model for `threadwell doctor`, and says what to fix."""

from collections.abc import AsyncIterator
from contextlib import aclosing

from threadwell.llm.models import Models
from threadwell.llm.prompt import AssistantTurn, Call, Function, Prompt, Turn, UserTurn
from threadwell.llm.protocols.fault_wording import explain
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import is_json_object
from threadwell.llm.reply import CallArguments, CallStarted, Finished, ReplyEvent, Text
from threadwell.llm.routing.asking import ask
from threadwell.llm.routing.discovery import listed_models
from threadwell.llm.routing.router import Route
from threadwell.records.findings import Finding

_GREETING = UserTurn(["Say hello in five words."])
_QUESTION = UserTurn(["What is the weather in Paris?"])
_WEATHER = Function(
    "get_weather",
    "Get the current weather in a city.",
    {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]},
)
_NOT_FOR_CHAT = ("embed", "rerank", "whisper", "tts", "dall-e", "moderation", "davinci", "babbage")

_ADVICE = {
    Kind.UNREACHABLE: "Start the server at {address}, or correct that address.",
    Kind.AUTH: "Correct THREADWELL_MODEL_API_KEY, or the backend's api_key in threadwell.toml.",
    Kind.QUOTA: "Add credit to the account.",
    Kind.RATE_LIMIT: "Try again later, or set the backend's max_concurrency.",
    Kind.NOT_FOUND: "Check the model's name, and the address {address}, which usually ends in /v1.",
    Kind.SILENT: "Raise THREADWELL_MODEL_TIMEOUT_SECONDS if the model is slow to load.",
    Kind.MALFORMED: "Check that {address} is an OpenAI-compatible API, and the backend's protocol.",
}
_OTHER_ADVICE = "The backend's own log should say more."
_TOOL_ADVICE = (
    "Use a model and chat template that support tools; "
    "vLLM also needs --enable-auto-tool-choice and --tool-call-parser."
)


async def check_models(models: Models) -> AsyncIterator[Finding]:
    router = models.router
    routes = {
        name: route for name, route in router.aliases.items() if is_for_chat(name + route.model)
    }
    if router.default_model:
        routes[router.default_model] = router.routes(router.default_model)[0]
    elif (backend := router.default_backend) and not routes:
        # Names pass through, and there may be hundreds that cost money. One stands for them all.
        try:
            listed = [entry["id"] for entry in await listed_models(backend)]
        except Fault as fault:
            yield _failure("models", fault, backend.address)
            return
        if name := next(filter(is_for_chat, listed), None):
            routes[name] = router.routes(name)[0]
    if not routes:
        setting = "THREADWELL_MODEL" if router.backends else "THREADWELL_MODEL_BASE_URL"
        yield Finding("models", False, f"There is no model to try: set {setting}.")
    for name, route in routes.items():
        async for finding in _check(models, f"model {name}", route):
            yield finding


async def _check(models: Models, subject: str, route: Route) -> AsyncIterator[Finding]:
    address = route.backend.address
    await route.facts.learn()
    window = f"a context window of {route.facts.window.size:,} tokens"
    if route.facts.window.is_assumed:
        window += " is assumed (set THREADWELL_MODEL_CONTEXT_WINDOW or context_window)"
    try:
        events = await _ask(models, route, Prompt(route.model, "", [_GREETING]))
    except Fault as fault:
        yield _failure(subject, fault, address)
        return
    if not any(isinstance(event, Text) for event in events):
        yield Finding(subject, False, f"Its reply had no text. {_OTHER_ADVICE}")
        return
    yield Finding(subject, True, f"{route.origin} streams; {window}")

    subject += ", tool calls"
    try:
        yield await _check_tools(models, subject, route)
    except Fault as fault:
        yield _failure(subject, fault, address, _TOOL_ADVICE)


async def _check_tools(models: Models, subject: str, route: Route) -> Finding:
    forced = Prompt(route.model, "", [_QUESTION], [_WEATHER], "required", parallel_tool_calls=False)
    events = await _ask(models, route, forced)
    names = [event.name for event in events if isinstance(event, CallStarted)]
    arguments = "".join(event.fragment for event in events if isinstance(event, CallArguments))
    if names != [_WEATHER.name] or not is_json_object(arguments):
        return Finding(subject, False, f"It made no usable call when told to. {_TOOL_ADVICE}")
    [end] = (event for event in events if isinstance(event, Finished))
    call = Call("check", _WEATHER.name, arguments, "18 C and sunny", end.call_states[0])
    turns: list[Turn] = [_QUESTION, AssistantTurn("", [call], end.state)]
    events += await _ask(models, route, Prompt(route.model, "", turns, [_WEATHER]))
    ends = (event for event in events if isinstance(event, Finished))
    changes = ", ".join(dict.fromkeys(repair["name"] for end in ends for repair in end.repairs))
    return Finding(subject, True, "a call and its result work" + (changes and f", with {changes}"))


async def _ask(models: Models, route: Route, prompt: Prompt) -> list[ReplyEvent]:
    """Without the route's fallbacks, which would hide what is broken."""
    async with aclosing(ask(route, prompt, models.retries)) as events:
        return [event async for event in events]


def is_for_chat(name: str) -> bool:
    return not any(word in name.lower() for word in _NOT_FOR_CHAT)


def _failure(subject: str, fault: Fault, address: str, otherwise: str = _OTHER_ADVICE) -> Finding:
    advice = _ADVICE.get(fault.kind, otherwise).format(address=address)
    return Finding(subject, False, f"{explain(fault)} {advice}")
