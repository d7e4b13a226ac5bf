"""The one-time install of a sandbox's packages: done by one process, with progress in the log."""

import asyncio
import contextlib
import fcntl
import re
import time
from collections.abc import AsyncIterator
from pathlib import Path

import structlog

from threadwell.sandbox.base import SandboxUnavailable

log = structlog.get_logger()

_REPORT_SECONDS = 5
_MAX_MINUTES = 30
# Lines of Docker, pip and uv, and what each means. The lines themselves can name a private index.
_STEPS = {
    r"Step \d+/\d+ : FROM": "fetching the base image",
    r"Collecting ([\w.-]+)|Downloading ([\w.-]+) \([\d.]+[KMG]iB\)": "downloading {}",
    r"Installing collected|Prepared \d": "installing",
    r"Successfully installed|Installed \d": "compiling",
}


class Preparation:
    def __init__(self, sandbox: str) -> None:
        self.step: str | None = None  # None unless it is under way.
        self._log = log.bind(sandbox=sandbox)

    @contextlib.asynccontextmanager
    async def under_way(self, lock_path: Path) -> AsyncIterator[None]:
        """Whoever held the lock before may have done the work. Raises `SandboxUnavailable`."""
        began = time.monotonic()
        self.step = "starting"
        self._log.info("preparing_sandbox", note="This is done once, and only code waits for it.")
        reporter = asyncio.create_task(self._report(began))
        try:
            async with asyncio.timeout(60 * _MAX_MINUTES), self._locked(lock_path):
                yield
            self._log.info("sandbox_prepared", seconds=round(time.monotonic() - began))
        except TimeoutError:
            raise SandboxUnavailable(
                f"The sandbox's packages were not installed in {_MAX_MINUTES} minutes "
                f"({self.step}): check this machine's connection to PyPI."
            ) from None
        finally:
            reporter.cancel()
            self.step = None

    def read(self, output: str) -> None:
        """Takes the installer's output, from any thread."""
        for line in output.splitlines():
            for pattern, step in _STEPS.items():
                if self.step and (found := re.match(pattern, line.strip())):
                    self.step = step.format(*filter(None, found.groups()))

    async def _report(self, began: float) -> None:
        while True:
            await asyncio.sleep(_REPORT_SECONDS)
            seconds = round(time.monotonic() - began)
            self._log.info("preparing_sandbox", step=self.step, seconds=seconds)

    @contextlib.asynccontextmanager
    async def _locked(self, path: Path) -> AsyncIterator[None]:
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # An image can be built with no writable folder.
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context(path.open("w"))
                while not _try_lock(lock.fileno()):
                    self.step = "another process is installing"
                    await asyncio.sleep(0.2)
            self.step = "starting"
            yield


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
