"""How a step's reply was got from the model. It holds nothing of what was said."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

LeftOutFor = Literal["room", "truncation_strategy", "summary"]


class AppliedRepair(TypedDict):
    name: str
    weakens: bool  # Whether the caller got less than was asked for.


class Attempt(TypedDict):
    """One request to a backend, or several in a row that ended alike."""

    backend: str
    model: str  # The backend's own name for it.
    outcome: str  # `answered`, `unanswered` if the run ended first, or a kind of fault.
    fallback: NotRequired[int]  # Which of the model's fallbacks this was.
    status: NotRequired[int]  # Of HTTP, with a fault.
    times: NotRequired[int]
    request: NotRequired[int]  # Its number, if it was kept.


class LeftOut(TypedDict, total=False):
    earlier_messages: LeftOutFor
    shortened_results: int
    long_results: bool  # Those of the oldest messages were passed over, with their calls.
    images: int


class PromptFacts(TypedDict):
    messages: int
    first_message_id: str | None
    left_out: LeftOut


class Provenance(TypedDict, total=False):
    """Every key may be missing, so that more can be added without rewriting old steps."""

    repairs: list[AppliedRepair]
    attempts: list[Attempt]
    prompt: PromptFacts  # Of the last attempt.
    crash: str  # The type of an exception that nothing expected.
