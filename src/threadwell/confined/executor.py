"""The threads behind `asyncio.to_thread`, shared so that no project can fill them all."""

import os
import threading
from collections import Counter, deque
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from functools import partial
from typing import Any

# Set where a request or a job begins, since those who ask for a thread seldom know the project.
working_for: ContextVar[Hashable] = ContextVar("working_for", default=None)

_USUAL_THREADS = min(32, (os.cpu_count() or 1) + 4)  # asyncio's own number, for everyone together.

_Call = tuple[Future[Any], Callable[[], Any]]


class FairExecutor(ThreadPoolExecutor):
    """An owner has at most `each` calls in the pool. The rest wait in a line of its own."""

    def __init__(self, each: int = _USUAL_THREADS) -> None:
        super().__init__(3 * each, thread_name_prefix="asyncio")
        self._each = each
        self._guard = threading.Lock()
        self._admitted: Counter[Hashable] = Counter()
        self._lines: dict[Hashable, deque[_Call]] = {}

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        owner = working_for.get()
        call: _Call = Future(), partial(function, *args, **kwargs)
        with self._guard:
            if self._admitted[owner] < self._each:
                super().submit(self._run, owner, call)
                self._admitted[owner] += 1
            else:
                self._lines.setdefault(owner, deque()).append(call)
        return call[0]

    def _run(self, owner: Hashable, call: _Call) -> None:
        future, function = call
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)
        with self._guard:
            if not (line := self._lines.get(owner)):
                self._admitted[owner] -= 1
                return
            try:  # Behind the calls of others that are in the pool already.
                super().submit(self._run, owner, line[0])
            except RuntimeError:  # The process is stopping.
                return
            line.popleft()
