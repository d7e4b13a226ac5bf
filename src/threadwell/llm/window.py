"""How many tokens a model can read."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from threadwell.llm.reply import ContextOverflow
from threadwell.tokens import count_tokens

# For backends that do not say. They are hosted ones, whose overflow errors correct a wrong guess.
DEFAULT_WINDOW = 128_000
_TEMPLATE_TOKENS = 64
_DIGITS = re.compile(r"[0-9]{2,3}")


@dataclass(frozen=True, slots=True)
class Window:
    size: int = DEFAULT_WINDOW
    is_assumed: bool = True
    cuts: bool = False  # Whether a longer prompt may be cut without an error.
    splits_digits: bool = False

    @property
    def measure(self) -> Callable[[str], int]:
        """Counts tokens, which is CPU-bound."""
        return _count_each_digit if self.splits_digits else count_tokens

    def objection(self, tokens: int) -> str | None:
        """Why a prompt of this size must not be sent. Other backends can judge for themselves."""
        if not self.cuts or tokens + _TEMPLATE_TOKENS <= self.size:
            return None
        size = f"is taken to be {self.size:,}" if self.is_assumed else f"is {self.size:,}"
        return f"it does not fit, since it has about {tokens:,} tokens and the window {size}"

    def admit(self, tokens: int) -> None:
        if objection := self.objection(tokens):
            raise ContextOverflow(
                f"The prompt is too long for the model's context window: {objection}. "
                "Shorten the newest message or the instructions, or use a larger window."
            )


def _count_each_digit(text: str) -> int:
    """Qwen, Gemma and Mistral spend a token on each digit, where cl100k spends one on three."""
    return count_tokens(text) + sum(len(group) - 1 for group in _DIGITS.findall(text))
