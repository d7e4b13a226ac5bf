"""One attempt at a request, in the protocol of the route's backend."""

from collections.abc import AsyncGenerator, Hashable
from contextlib import AbstractAsyncContextManager, aclosing
from typing import cast

from threadwell.llm.protocols import CHAT, Protocol
from threadwell.llm.protocols.backend_client import Answer
from threadwell.llm.protocols.chat_reply import Decoder
from threadwell.llm.protocols.faults import Fault, Kind, raise_if_error
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.reply import ReplyEvent, Text
from threadwell.llm.routing.router import Route

# What reading JSON of an unexpected shape raises. Catching these keeps checks off the token path.
_WRONG_SHAPE = (LookupError, TypeError, AttributeError, ValueError, OverflowError, RecursionError)


async def reply_events(
    route: Route, request: Json, decoder: Decoder, owner: Hashable
) -> AsyncGenerator[ReplyEvent, None]:
    protocol = CHAT[route.backend.protocol]
    translate = protocol.new_translator and protocol.new_translator(request)
    events = decoder.events
    fault = None
    async with _post(protocol, route, request, owner) as answer:
        while fault is None:
            try:
                if (payloads := await answer.read()) is None:
                    break
                for payload in payloads:
                    for chunk in translate(payload) if translate else (payload,):
                        decoder.feed(chunk)
            except Fault as error:
                fault = error
            except _WRONG_SHAPE:
                fault = _wrong_shape()
            if answer.was_paced and len(events) > 1 and all(type(each) is Text for each in events):
                events[:] = [Text("".join(cast(Text, each).text for each in events))]
            for event in events:  # Text that came ahead of an error is still the model's.
                yield event
            events.clear()

    # After a finish reason, a lost connection costs only the usage.
    if fault and not (decoder.finish_reason and fault.kind in (Kind.DROPPED, Kind.SILENT)):
        raise fault
    if not (decoder.finish_reason or (answer.complete and not translate)):
        raise Fault(Kind.DROPPED)
    try:
        decoder.finish(request)
    except _WRONG_SHAPE:
        raise _wrong_shape() from None
    for event in events:
        yield event


async def relayed_payloads(
    route: Route, request: Json, protocol: Protocol, owner: Hashable
) -> AsyncGenerator[Json, None]:
    """The backend's own chunks, or its one whole answer. There is always at least one."""
    translate = protocol.new_translator and protocol.new_translator(request)
    answered = finished = False
    async with _post(protocol, route, request, owner) as answer:
        try:
            while (payloads := await answer.read()) is not None:
                for payload in payloads:
                    for chunk in translate(payload) if translate else (payload,):
                        raise_if_error(chunk)
                        if answer.is_stream != bool(request.get("stream")):
                            raise Fault(Kind.MALFORMED, "it ignored the `stream` parameter")
                        choices = chunk.get("choices") or ()
                        finished = finished or any(each.get("finish_reason") for each in choices)
                        answered = True
                        yield chunk
        except _WRONG_SHAPE:
            raise _wrong_shape() from None
    if not (finished or (answered and answer.complete and not translate)):
        raise Fault(Kind.DROPPED)


async def first_payload(route: Route, request: Json, owner: Hashable) -> None:
    """Finds out whether a streamed request is refused, and ends it there."""
    payloads = relayed_payloads(route, request, CHAT[route.backend.protocol], owner)
    async with aclosing(payloads):
        await anext(payloads)


def _post(
    protocol: Protocol, route: Route, request: Json, owner: Hashable
) -> AbstractAsyncContextManager[Answer]:
    try:
        body = {**route.extra_body, **(protocol.encode(request) if protocol.encode else request)}
    except _WRONG_SHAPE:
        raise Fault(Kind.REFUSED, "it is not a valid Chat Completions request") from None
    return route.backend.post(protocol.path, body, owner, route.share_of_cache(request))


def _wrong_shape() -> Fault:
    return Fault(Kind.MALFORMED, "its JSON does not have the protocol's shape")
