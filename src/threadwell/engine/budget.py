"""How many tokens a run's next prompt and reply may take."""

from threadwell.engine.context import Context, read_context
from threadwell.engine.recorder import Recorder
from threadwell.llm.models import Models
from threadwell.records.rows import TokenLimit
from threadwell.storage.database import ProjectSession

MAX_OVERFLOW_RETRIES = 6
_REPLY_TOKENS = 4096  # Room that a prompt leaves for the reply, up to a quarter of the window.


class LimitReached(Exception):
    """The run has used up one of the caller's limits, which are sums over its completions."""

    def __init__(self, limit: TokenLimit) -> None:
        self.limit = limit


class Budget:
    def __init__(self, db: ProjectSession, models: Models, recorder: Recorder) -> None:
        self._db = db
        self._models = models
        self._recorder = recorder
        self._run = recorder.run
        self._ceiling: int | None = None  # On the prompt, once the backend has refused one.
        self._overflows = 0

    async def for_prompt(self) -> int:
        window = await self._models.context_window(self._run.model)
        room = window - min(window // 4, self._run.max_completion_tokens or _REPLY_TOKENS)
        limits = room, self._ceiling, self._prompt_tokens_left()
        return min(limit for limit in limits if limit is not None)

    async def for_reply(self) -> int | None:
        if self._run.max_completion_tokens is None:
            return None
        left = self._run.max_completion_tokens - self._recorder.usage.completion_tokens
        if left <= 0:
            raise LimitReached("max_completion_tokens")
        if self._overflows:  # Some backends count the reply's limit towards the window.
            return min(left, await self._models.context_window(self._run.model) // 4)
        return left

    async def read_context(self, fixed_text: str) -> Context:
        context = await read_context(self._db, self._run, fixed_text, await self.for_prompt())
        left = self._prompt_tokens_left()
        if left is not None and context.tokens > left:
            raise LimitReached("max_prompt_tokens")
        return context

    async def shrink(
        self, refused: Context, fixed_text: str, reply_limit: int | None
    ) -> Context | None:
        """What to try after an overflow. None if nothing smaller can be asked."""
        refused = await read_context(self._db, self._run, fixed_text, refused.tokens, exact=True)
        self._overflows += 1
        self._ceiling = refused.tokens * 2 // 3
        shorter = await self.read_context(fixed_text)
        is_smaller = shorter.tokens < refused.tokens or await self.for_reply() != reply_limit
        return shorter if is_smaller and self._overflows <= MAX_OVERFLOW_RETRIES else None

    def _prompt_tokens_left(self) -> int | None:
        limit = self._run.max_prompt_tokens
        return limit and limit - self._recorder.usage.prompt_tokens
