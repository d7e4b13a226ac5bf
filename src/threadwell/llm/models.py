"""The one door to every configured model."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace

from threadwell.llm.prompt import Prompt
from threadwell.llm.protocols.backend_client import new_session
from threadwell.llm.protocols.chat_reply import Decoder
from threadwell.llm.protocols.chat_request import render
from threadwell.llm.protocols.fault_wording import run_failure
from threadwell.llm.protocols.faults import Fault
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.forced_calls import call_as_json
from threadwell.llm.reply import Finished, ReplyEvent
from threadwell.llm.routing.context_window import DEFAULT_WINDOW
from threadwell.llm.routing.expectations import asked_of
from threadwell.llm.routing.one_attempt import reply_events
from threadwell.llm.routing.retries import Dispatch
from threadwell.llm.routing.router import Route, Router
from threadwell.settings.models import TRIAL_MODEL, ModelSettings


class Models:
    def __init__(self, router: Router, retries: int) -> None:
        self.router = router
        self.retries = retries

    @property
    def is_trial(self) -> bool:
        return self.router.default_model == TRIAL_MODEL

    @property
    def summary(self) -> str:
        """One line for the start banner."""
        router = self.router
        if not router.backends:
            return "none (set THREADWELL_MODEL_BASE_URL or THREADWELL_MODEL_FILE)"
        parts = []
        if router.default_model:
            parts.append(router.routes(router.default_model)[0].origin)
        elif router.default_backend:
            parts.append(f"whichever a run names, at {router.default_backend.address}")
        parts += [
            f"{name} on {route.backend.name}"
            for name, route in router.aliases.items()
            if name != router.default_model
        ]
        return "; ".join(parts) or "none (add a [models.NAME] table to threadwell.toml)"

    async def context_window(self, model: str) -> int:
        try:
            return await self.router.routes(model)[0].window.size()
        except Fault:
            return DEFAULT_WINDOW  # There is no such model, as `stream` will say.

    async def stream(self, prompt: Prompt) -> AsyncGenerator[ReplyEvent, None]:
        """Raises RunFailure. Closing the generator, or cancelling its task, ends the request."""
        started = False
        try:
            routes = self.router.routes(prompt.model)
            async with aclosing(self.stream_from(routes, prompt)) as events:
                async for event in events:
                    started = True
                    yield event
        except Fault as fault:
            raise run_failure(fault, after_output=started) from None

    async def stream_from(
        self, routes: list[Route], prompt: Prompt
    ) -> AsyncGenerator[ReplyEvent, None]:
        """Raises Fault."""
        text_is_call = False

        def build(route: Route) -> Json:
            nonlocal text_is_call
            request = render(prompt, route.origin)
            text_is_call = request.get("tool_choice") == "required" and route.ignores_tool_choice
            return call_as_json(request) if text_is_call else request

        def send(route: Route, request: Json) -> AsyncGenerator[ReplyEvent, None]:
            asked = asked_of(prompt, route, request, text_is_call=text_is_call)
            return reply_events(route, request, Decoder(route.origin, asked))

        dispatch = Dispatch(build, send, self.retries)
        async with aclosing(dispatch.outputs(routes)) as events:
            async for event in events:
                if isinstance(event, Finished):
                    repairs = [repair.record for repair in dispatch.repairs]
                    event = replace(event, repairs=[*repairs, *event.repairs])
                yield event


@asynccontextmanager
async def open_models(settings: ModelSettings) -> AsyncIterator[Models]:
    async with new_session() as session:
        router = Router(settings, session)
        try:
            yield Models(router, settings.model_retries)
        finally:
            errands = [task for backend in router.backends.values() for task in backend.errands]
            for task in errands:
                task.cancel()
            await asyncio.gather(*errands, return_exceptions=True)
