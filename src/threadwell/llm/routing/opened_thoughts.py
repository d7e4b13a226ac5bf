"""Whether a model's template opens a thought, so that its replies hold only the thought's end.

A caller can get any model to write `</think>`. So a reply only gives cause to ask a question of our
own, and the answer to that is what every request goes by. Some templates open a thought only for
certain instructions, so the caller's own next reply to those waits for the tag in any case.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable

from threadwell.llm.protocols.faults import Fault
from threadwell.llm.routing.shared_repairs import Start

LAPSE_SECONDS = 600
_AFTER_FAILURE_SECONDS = 10
_LONGEST_TEST_SECONDS = 120
_REMEMBERED_WITNESSES = 256

Test = Callable[[], Awaitable[bool]]


class OpenedThoughts:
    def __init__(self, start: Start) -> None:
        self.is_shown = False  # It stands until the next test ends, so no thought slips through.
        self._is_being_tested = False
        self._witnesses: dict[Hashable, None] = {}  # Oldest first.
        self._start = start
        self._fresh_until = 0.0

    def is_possible_for(self, asker: Hashable) -> bool:
        return self.is_shown or self._is_being_tested or asker in self._witnesses

    def note_seen(self, asker: Hashable, test: Test) -> None:
        self._witnesses[asker] = None
        if len(self._witnesses) > _REMEMBERED_WITNESSES:
            del self._witnesses[next(iter(self._witnesses))]
        self.consider(test)

    def note_unseen(self, asker: Hashable) -> None:
        self._witnesses.pop(asker, None)

    def consider(self, test: Test) -> None:
        """Tests in the background, unless the last result is fresh."""
        if not self._is_being_tested and time.monotonic() >= self._fresh_until:
            self._is_being_tested = True
            self._start(self._run(test))

    async def _run(self, test: Test) -> None:
        lifetime = _AFTER_FAILURE_SECONDS
        try:
            async with asyncio.timeout(_LONGEST_TEST_SECONDS):
                self.is_shown, lifetime = await test(), LAPSE_SECONDS
        except (Fault, TimeoutError):
            pass  # It showed nothing either way.
        finally:
            self._is_being_tested, self._fresh_until = False, time.monotonic() + lifetime
