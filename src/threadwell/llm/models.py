"""The one door to every configured model."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager

from threadwell.llm.bills import Bill
from threadwell.llm.prompt import Prompt
from threadwell.llm.protocols.backend_client import new_session
from threadwell.llm.protocols.chat_request import render
from threadwell.llm.protocols.fault_wording import explain, run_failure
from threadwell.llm.protocols.faults import Fault
from threadwell.llm.reply import FallbackNeeded, ReplyEvent
from threadwell.llm.routing.asking import ask
from threadwell.llm.routing.format_after_calls import Events
from threadwell.llm.routing.router import Route, Router
from threadwell.llm.window import Window
from threadwell.settings.models import TRIAL_MODEL, ModelSettings


class Models:
    def __init__(self, router: Router, retries: int) -> None:
        self.router = router
        self.retries = retries
        self.observe: Callable[[Route, Prompt, Events], Events] | None = None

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

    async def window(self, model: str, fallback: int = 0) -> Window:
        try:
            facts = self.router.routes(model)[fallback].facts
        except Fault:
            return Window()  # There is no such model, as `stream` will say.
        await facts.learn()
        return facts.window

    def may_see(self, model: str, fallback: int = 0) -> bool:
        """True unless it is known to take no images."""
        repairs = self.router.routes(model)[fallback].repairs.current()
        return all(repair.declared_as != "images" for repair in repairs)

    async def stream(self, prompt: Prompt) -> AsyncGenerator[ReplyEvent, None]:
        """Raises RunFailure. Closing the generator, or cancelling its task, ends the request."""
        started = has_fallback = False
        try:
            route, *fallbacks = self.router.routes(prompt.model)[prompt.fallback :]
            has_fallback = bool(fallbacks)
            events = ask(route, prompt, self.retries, has_fallback=has_fallback)
            if self.observe:
                events = self.observe(route, prompt, events)
            with Bill(route, lambda: render(prompt, route.origin)) as bill:
                async with aclosing(events):
                    async for event in events:
                        started = True
                        bill.note_event(event)
                        yield event
        except Fault as fault:
            if has_fallback and not (started or fault.is_the_requests):
                raise FallbackNeeded(explain(fault)) from None
            raise run_failure(fault, after_output=started) from None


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
