"""What each client asks, what the model does about it, and what the server has acknowledged."""

import random
import re
import time
from dataclasses import dataclass, field

from tests.support.model import Call, Gate

# These add up to 30 runs and responses, since a job of the second kind makes two responses.
RUN_KINDS = {"plain": 3, "function": 3, "search": 3, "attachment": 1, "code": 2, "mcp": 2}
RESPONSE_KINDS = {"plain": 2, "function": 2, "search": 1, "code": 1, "mcp": 2}
RUN_WAYS = [("thread", follows) for follows in ("polled", "streamed", "rejoined")]
RESPONSE_WAYS = [
    (history, follows)
    for history in ("chain", "conversation")
    for follows in ("awaited", "streamed", "background", "background")
]
INTERRUPTED = "interrupted"
GO_ON = "Go on."
_WORDS = 20


@dataclass
class Job:
    number: int
    kind: str  # The tool that it needs.
    history: str
    follows: str
    file_id: str | None = None
    store_id: str | None = None
    thread_id: str | None = None  # Or its conversation's.
    message_id: str | None = None
    run_id: str | None = None
    response_ids: list[str] = field(default_factory=list)
    heard: dict[str, list] = field(default_factory=dict)  # Of each background response.
    problems: list[tuple[str, str]] = field(default_factory=list)  # Those seen by its client.

    @property
    def size(self) -> int:
        return 1 if self.history == "thread" else 2

    @property
    def has_opening(self) -> bool:
        """Whether its first response only takes note, so that its second needs the history."""
        return self.size == 2 and self.kind not in ("function", "mcp")

    @property
    def question(self) -> str:
        return f"Job {self.number} is {self.kind}." + " Take note." * self.has_opening

    @property
    def proof(self) -> str:
        """The model can learn this only from the tool."""
        return {"plain": "none", "mcp": "done"}.get(self.kind, f"proof-{self.number * 7}")

    @property
    def document(self) -> bytes:
        filler = "".join(f"Line {line} of job {self.number}'s notes.\n" for line in range(600))
        return f"The watchword is {self.proof}.\n{filler}".encode()

    @property
    def note(self) -> str:
        return "".join(_answer(self.number, "a note"))

    @property
    def answers(self) -> list[str]:
        """Those that are right. A call that a crash interrupts is reported, and not repeated."""
        proofs = [self.proof, INTERRUPTED] if self.kind in ("code", "mcp") else [self.proof]
        return ["".join(_answer(self.number, proof)) for proof in proofs]


def plan(count: int, seed: int) -> list[Job]:
    """Jobs that make `count` runs and responses."""
    rng, jobs = random.Random(seed), []
    while count:
        deck = [*_dealt(rng, RUN_KINDS, RUN_WAYS), *_dealt(rng, RESPONSE_KINDS, RESPONSE_WAYS)]
        for kind, way in rng.sample(deck, len(deck)):
            if (job := Job(len(jobs), kind, *way)).size <= count:
                jobs.append(job)
                count -= job.size
    return jobs


def respond(request: dict) -> list:
    """Goes by the request alone, as a model does. It writes slowly enough to be interrupted."""
    messages = request["messages"]
    asked = [str(each["content"]) for each in messages if each["role"] == "user"]
    number, kind = re.search(r"Job (\d+) is (\w+)\.", asked[0]).groups()
    has_opening, last = "Take note." in asked[0], messages[-1]
    if has_opening and len(asked) == 1:
        return _slowly(number, "a note")
    notes = sum(each["content"] == "".join(_answer(number, "a note")) for each in messages)
    if (len(asked), notes) != (1 + has_opening, has_opening):
        return _slowly(number, f"<a history of {len(asked)} questions and {notes} notes>")
    if kind != "plain" and last["role"] != "tool":
        code = f"import time; time.sleep(0.5); print('proof-%d' % ({number} * 7))"
        calls = {
            "function": Call("get_weather", {"city": number}),
            "code": Call("code_interpreter", {"code": code}),
            "mcp": Call("box__record", {"note": number}),
        }
        return [_Delay(0.2), calls.get(kind, Call("file_search", {"queries": ["watchword"]}))]
    told = last["content"] if last["role"] == "tool" else "none"
    found = re.search(rf"proof-\d+|{INTERRUPTED}|^none$|^done$", told)
    return _slowly(number, found[0] if found else f"<{told[:200]}>")


def _dealt(rng: random.Random, shares: dict[str, int], ways: list[tuple]) -> list[tuple]:
    kinds = [kind for kind, share in shares.items() for _ in range(share)]
    rng.shuffle(kinds)
    return [(kind, ways[index % len(ways)]) for index, kind in enumerate(kinds)]


def _answer(number: int | str, proof: str) -> list[str]:
    return [f"Answer {number}, with {proof}:", *(f" word{index}" for index in range(_WORDS))]


def _slowly(number: str, proof: str) -> list:
    return [part for piece in _answer(number, proof) for part in (piece, _Delay(0.05))]


class _Delay(Gate):
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def hold(self, _connection: object) -> None:
        time.sleep(self._seconds)
