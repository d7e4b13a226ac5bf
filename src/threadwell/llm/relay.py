"""Passes a program's own completion and embedding requests through the same routes as runs."""

import math
import re
from collections.abc import AsyncGenerator, Awaitable, Callable, Hashable
from contextlib import aclosing
from functools import partial

from threadwell.errors import ApiError, InvalidRequest, NotFound, RateLimited, ServerError
from threadwell.llm.bills import Bill
from threadwell.llm.models import Models
from threadwell.llm.protocols import CHAT, COMPLETIONS, EMBEDDINGS, Protocol
from threadwell.llm.protocols.fault_wording import explain
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.reply_limits import OLDER_NAME
from threadwell.llm.repairs.tool_choice import NAMED_AS_REQUIRED
from threadwell.llm.routing import retries, silent_loss
from threadwell.llm.routing.discovery import listed_models
from threadwell.llm.routing.one_attempt import relayed_payloads
from threadwell.llm.routing.request_repairs import RepairedRequest
from threadwell.llm.routing.router import Route
from threadwell.settings.models import ProtocolName

# The chunks of a streamed answer, or a whole answer alone. The reader must close it.
Payloads = AsyncGenerator[Json, None]


class BadGateway(ServerError):
    status = 502


class Relay:
    """Everything here raises ApiError, worded as `last_error` is."""

    def __init__(self, models: Models, owner: Hashable = None) -> None:
        """Owners take turns at a backend's slots."""
        self._owner = owner
        self._models = models
        self._router = models.router

    async def names(self) -> list[str]:
        """Every alias, and then the default model or whatever the default backend lists."""
        names = list(self._router.aliases)
        if self._router.default_model:
            names.append(self._router.default_model)
        elif backend := self._router.default_backend:
            try:
                names += [entry["id"] for entry in await listed_models(backend)]
            except Fault as fault:
                if fault.kind is not Kind.NOT_FOUND and not names:
                    raise _api_error(fault) from None
        return list(dict.fromkeys(names))

    async def serves(self, name: str) -> bool:
        return bool(self._router.default_model) or name in await self.names()

    def chat(self, request: Json) -> Payloads:
        async def fitted(route: Route) -> Json:
            await route.facts.learn()
            await silent_loss.check_relayed(route, request)
            body = request
            if route.facts.report.is_ollama and body.get("max_completion_tokens"):
                body = OLDER_NAME.applied_to(body)  # It ignores the newer one.
            return NAMED_AS_REQUIRED.applied_to(body) if route.ignores_tool_choice else body

        return self._relay(request, CHAT, fitted)

    def complete(self, request: Json) -> Payloads:
        async def fitted(route: Route) -> Json:
            await route.facts.learn()
            if isinstance(request.get("prompt"), str):  # Each of a list has a window of its own.
                await silent_loss.check_relayed(route, request)
            return request

        return self._relay(request, COMPLETIONS, fitted)

    async def embed(self, request: Json) -> Json | None:
        """None where no backend embeds under that name. The default model is for chat alone."""
        name, router = request["model"], self._router
        aliased = name in router.aliases
        if not aliased and (router.default_model or not router.default_backend):
            return None
        try:
            # No fallback: another model's vectors would not compare with those already stored.
            route = router.routes(name)[0]
            with Bill(route, lambda: request, "embedding") as bill:
                async with aclosing(self._from(route, request, EMBEDDINGS)) as answers:
                    bill.note_payload(answer := await anext(answers))
                    return answer
        except Fault as fault:
            no_route = fault.kind is Kind.NOT_FOUND and not re.search("(?i)model", fault.detail)
            if no_route and not aliased:
                return None
            raise _api_error(fault) from None

    async def _relay(
        self,
        request: Json,
        protocols: dict[ProtocolName, Protocol],
        fitted: Callable[[Route], Awaitable[Json]],
    ) -> Payloads:
        try:
            routes = self._router.routes(request["model"])
        except Fault as fault:
            raise _api_error(fault) from None
        for route in routes:
            started, has_fallback = False, route is not routes[-1]
            try:
                body = await fitted(route)
                protocol = protocols[route.backend.protocol]
                async with aclosing(self._billed(route, body, protocol, has_fallback)) as payloads:
                    async for payload in payloads:
                        started = True
                        yield payload
                return
            except Fault as fault:
                if started or fault.is_the_requests or not has_fallback:
                    raise _api_error(fault) from None

    async def _billed(
        self, route: Route, body: Json, protocol: Protocol, has_fallback: bool
    ) -> Payloads:
        """A stream names its usage only if asked. A caller who did not ask is spared that chunk."""
        options = body.get("stream_options") or {}
        is_unasked = body.get("stream") and not options.get("include_usage")
        if is_unasked:
            body = {**body, "stream_options": {**options, "include_usage": True}}
        started = False
        with Bill(route, lambda: body) as bill:
            async with aclosing(self._from(route, body, protocol, has_fallback)) as payloads:
                async for payload in payloads:
                    bill.note_payload(payload)
                    is_usage_alone = payload.get("usage") and not payload.get("choices")
                    if not (is_unasked and started and is_usage_alone):
                        yield payload
                    started = True

    def _from(
        self, route: Route, body: Json, protocol: Protocol, has_fallback: bool = False
    ) -> Payloads:
        request = RepairedRequest(route, body, self._owner, relayed=True)
        send = partial(relayed_payloads, route, protocol=protocol, owner=self._owner)
        return retries.outputs(request, send, self._models.retries, has_fallback=has_fallback)


def _api_error(fault: Fault) -> ApiError:
    message = explain(fault)
    match fault.kind:
        case Kind.OVERFLOW:
            return InvalidRequest(message, param="messages", code="context_length_exceeded")
        case Kind.REFUSED | Kind.BAD_CALL:
            return InvalidRequest(message, param=fault.param, code=fault.code)
        case Kind.UNROUTED | Kind.NOT_FOUND:
            return NotFound(message, param="model", code="model_not_found")
        case Kind.QUOTA:
            return RateLimited(message, code="insufficient_quota")
        case Kind.RATE_LIMIT:
            wait = {"retry-after": str(math.ceil(fault.retry_after))} if fault.retry_after else {}
            return RateLimited(message, code="rate_limit_exceeded", headers=wait)
    # Not a 401 for the backend's key, which callers would take for a fault in their own.
    return BadGateway(message, headers={} if fault.transient else {"x-should-retry": "false"})
