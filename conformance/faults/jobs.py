"""What each client asks, what the model does about it, and what the server has acknowledged."""

import random
import re
import time
from dataclasses import dataclass, field

from tests.support.model import Call, Gate

KINDS = {"plain": 3, "function": 3, "search": 2, "attachment": 1, "code": 1}
INTERRUPTED = "interrupted"
_WORDS = 20


@dataclass
class Job:
    number: int
    kind: str
    is_streamed: bool
    file_id: str | None = None
    store_id: str | None = None
    thread_id: str | None = None
    message_id: str | None = None
    run_id: str | None = None
    problems: list[tuple[str, str]] = field(default_factory=list)  # Those seen by its client.

    @property
    def question(self) -> str:
        return f"Job {self.number} is {self.kind}."

    @property
    def proof(self) -> str:
        """The model can learn this only from the tool."""
        return "none" if self.kind == "plain" else f"proof-{self.number * 7}"

    @property
    def document(self) -> bytes:
        filler = "".join(f"Line {line} of job {self.number}'s notes.\n" for line in range(600))
        return f"The watchword is {self.proof}.\n{filler}".encode()

    @property
    def answers(self) -> list[str]:
        """Those that are right. Code that a crash interrupts is reported, and not run again."""
        proofs = [self.proof, INTERRUPTED] if self.kind == "code" else [self.proof]
        return ["".join(_answer(self.number, proof)) for proof in proofs]


def plan(count: int, seed: int) -> list[Job]:
    rng = random.Random(seed)
    deck = [kind for kind, share in KINDS.items() for _ in range(share)]
    kinds = [kind for _ in range(0, count, len(deck)) for kind in rng.sample(deck, len(deck))]
    return [Job(number, kinds[number], rng.random() < 0.5) for number in range(count)]


def respond(request: dict) -> list:
    """Goes by the request alone, as a model does. It writes slowly enough to be interrupted."""
    messages = request["messages"]
    number, kind = re.search(r"Job (\d+) is (\w+)\.", str(messages)).groups()
    last = messages[-1]
    if kind != "plain" and last["role"] != "tool":
        code = f"import time; time.sleep(0.5); print('proof-%d' % ({number} * 7))"
        calls = {
            "function": Call("get_weather", {"city": number}),
            "code": Call("code_interpreter", {"code": code}),
        }
        return [_Delay(0.2), calls.get(kind, Call("file_search", {"queries": ["watchword"]}))]
    told = last["content"] if last["role"] == "tool" else "none"
    found = re.search(rf"proof-\d+|{INTERRUPTED}|^none$", told)
    pieces = _answer(int(number), found[0] if found else f"<{told[:200]}>")
    return [part for piece in pieces for part in (piece, _Delay(0.05))]


def _answer(number: int, proof: str) -> list[str]:
    return [f"Answer {number}, with {proof}:", *(f" word{index}" for index in range(_WORDS))]


class _Delay(Gate):
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def hold(self, _connection: object) -> None:
        time.sleep(self._seconds)
