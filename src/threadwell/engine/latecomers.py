"""Introduces the processes that rejoin a run to its recorder, whichever of them comes first."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from threadwell.engine.recorder import Recorder
from threadwell.storage.bus import Bus

_REMEMBERED_SECONDS = 15  # A listener that hears nothing hails again sooner than that.


class Latecomers:
    def __init__(self, bus: Bus) -> None:
        self._recorders: dict[str, Recorder] = {}
        self._waiting: dict[str, tuple[float, set[str]]] = {}  # By run, the latest last.
        bus.on_hail = self._hailed

    @contextmanager
    def admitted_to(self, recorder: Recorder) -> Iterator[None]:
        run_id = recorder.run.id
        self._recorders[run_id] = recorder
        for address in self._waiting.pop(run_id, (0, ()))[1]:
            recorder.welcome(address)
        try:
            yield
        finally:
            if self._recorders.get(run_id) is recorder:  # Its next leg may have begun.
                del self._recorders[run_id]

    def _hailed(self, run_id: str, address: str) -> None:
        recorder = self._recorders.get(run_id)
        if recorder and not recorder.run.is_settled:
            recorder.welcome(address)
            return
        now = time.monotonic()
        _, addresses = self._waiting.pop(run_id, (0, set[str]()))
        self._waiting[run_id] = now, addresses | {address}
        while self._waiting[oldest := next(iter(self._waiting))][0] < now - _REMEMBERED_SECONDS:
            del self._waiting[oldest]
