"""The interface of a kind of sandbox, and what all kinds share."""

import hashlib
from collections.abc import Iterable
from typing import Any, Protocol

from threadwell.settings.sandbox import SandboxSettings

DATA_FOLDER = "/mnt/data"


class SandboxUnavailable(Exception):
    """No sandbox can be started. The message says why, and how to fix it."""


class SandboxLost(Exception):
    """A sandbox died, hung or broke the protocol, and has been removed."""


class Process(Protocol):
    """The driver, running in a sandbox."""

    async def read(self) -> bytes:
        """Some of its output, or nothing once it has ended. Cancelling loses no data."""

    def write(self, data: bytes) -> None: ...

    async def drain(self) -> None: ...

    async def kill(self) -> str:
        """Removes the sandbox with all that runs in it. Returns the end of its stderr."""


class Backend(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def confinement(self) -> dict[str, Any] | None:
        """What the driver must impose on itself, where the sandbox cannot."""

    @property
    def is_preparing(self) -> bool:
        """Whether its packages are being installed just now."""

    async def probe(self) -> bool:
        """Whether its packages are installed yet. Raises `SandboxUnavailable`. Builds nothing."""

    async def start(self) -> Process:
        """Installs the packages if need be, and starts a driver. Raises `SandboxUnavailable`."""

    async def remove_orphans(self) -> None:
        """Removes what a crash left behind, and nothing that a live process may be using."""

    def close(self) -> None: ...


def writable_folders(settings: SandboxSettings) -> dict[str, int]:
    """Each is a file system in memory, of this many bytes."""
    disk = settings.sandbox_disk_bytes
    return {DATA_FOLDER: disk, "/tmp": disk // 4, "/dev/shm": disk // 16}


def process_ceiling(settings: SandboxSettings) -> int:
    """Where forks fail. It is above the limit, so that the driver sees the excess and says so."""
    return settings.sandbox_processes + 8


def fingerprint(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def last_words(output: bytes | str) -> str:
    """The end of a program's output, on one line."""
    text = output if isinstance(output, str) else output.decode(errors="replace")
    return " ".join(text.split())[-400:].rstrip(".")
