"""How many tokens a run's next prompt and reply may take."""

from threadwell.engine.context import Context, read_context
from threadwell.engine.recorder import Recorder
from threadwell.llm.models import Models
from threadwell.llm.prompt import Prompt
from threadwell.llm.reply import ContextOverflow
from threadwell.llm.window import Window
from threadwell.records.provenance import AppliedRepair
from threadwell.records.rows import TokenLimit

MAX_OVERFLOW_RETRIES = 8
_REPLY_TOKENS = 4096  # Room that a prompt leaves for the reply, up to a quarter of the window.
_SHORTENED: AppliedRepair = {"name": "a shorter prompt", "weakens": True}


class LimitReached(Exception):
    """The run has used up one of the caller's limits, which are sums over its completions."""

    def __init__(self, limit: TokenLimit) -> None:
        self.limit = limit


class Budget:
    def __init__(self, models: Models, recorder: Recorder) -> None:
        self.fallback = 0  # Which of the model's fallbacks is being asked. 0 is the model itself.
        self._models = models
        self._recorder = recorder
        self._run = recorder.run
        self._ceilings: dict[int, int] = {}  # On the prompt, for each that has refused one.
        self._overflows = 0

    async def for_prompt(self) -> int:
        window = await self._window()
        spare = min(window.size // 4, self._run.max_completion_tokens or _REPLY_TOKENS)
        if window.cuts:  # No error would tell us that our count was low.
            spare = max(spare, window.size // 8)
        room = window.size - spare
        limits = room, self._ceilings.get(self.fallback), self._prompt_tokens_left()
        return min(limit for limit in limits if limit is not None)

    async def for_reply(self) -> int | None:
        if self._run.max_completion_tokens is None:
            return None
        left = self._run.max_completion_tokens - self._recorder.usage.completion_tokens
        if left <= 0:
            raise LimitReached("max_completion_tokens")
        if self.fallback in self._ceilings:  # Some count the reply's limit towards the window.
            return min(left, (await self._window()).size // 4)
        return left

    async def read_context(self, fixed_text: str) -> Context:
        """For a new turn, which begins with the model itself."""
        self.fallback = 0
        return await self._fitted(fixed_text)

    async def fall_back(self, fixed_text: str) -> Context:
        self.fallback += 1
        return await self._fitted(fixed_text)

    async def shrink(
        self, refused: Context, fixed_text: str, prompt: Prompt, named_window: int | None
    ) -> Context | None:
        """What to try after an overflow. None if nothing smaller can be asked."""
        refused = await self._read(fixed_text, refused.tokens, exact=True)
        self._overflows += 1
        ceiling = refused.tokens * 2 // 3 if self._overflows <= 2 else refused.tokens // 2
        self._ceilings[self.fallback] = min(ceiling, (named_window or refused.tokens) * 3 // 4)
        shorter = await self._fitted(fixed_text)
        if shorter.tokens < refused.tokens:
            self._recorder.note_repairs([_SHORTENED])
        elif await self.for_reply() == prompt.max_tokens:
            return None
        return shorter if self._overflows <= MAX_OVERFLOW_RETRIES else None

    async def _fitted(self, fixed_text: str) -> Context:
        context = await self._read(fixed_text, await self.for_prompt())
        if self._run.manner.get("never_truncates") and not context.is_whole:
            context = await self._whole(fixed_text)
        left = self._prompt_tokens_left()
        if left is not None and context.tokens > left:
            raise LimitReached("max_prompt_tokens")
        (await self._window()).admit(context.tokens)
        return context

    async def _whole(self, fixed_text: str) -> Context:
        """Our count may be high and our window a guess, so a backend that can judge is left to."""
        window = await self._window()
        context = await self._read(fixed_text, window.size * (8 if window.is_assumed else 2))
        if not context.is_whole or (context.tokens > window.size and not window.is_assumed):
            raise ContextOverflow("With truncation set to 'auto', its oldest messages would go.")
        return context

    async def _read(self, fixed_text: str, budget: int, *, exact: bool = False) -> Context:
        measure = (await self._window()).measure
        return await read_context(
            self._recorder.journal, self._run, fixed_text, budget, measure, exact=exact
        )

    async def _window(self) -> Window:
        return await self._models.window(self._run.model, self.fallback)

    def _prompt_tokens_left(self) -> int | None:
        limit = self._run.max_prompt_tokens
        return limit and limit - self._recorder.usage.prompt_tokens
