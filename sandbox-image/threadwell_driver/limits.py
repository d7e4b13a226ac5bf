"""Measures the sandbox's processes together, which resource limits on each cannot do."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path

_PAGE_BYTES = os.sysconf("SC_PAGE_SIZE")
_INODE_BYTES = 1024  # Kernel memory that the size of a tmpfs does not count.
_WRITABLE = ("/mnt/data", "/tmp", "/dev/shm")


@dataclass(frozen=True)
class Limits:
    memory_bytes: int
    processes: int
    cpus: int
    seconds: float
    output_bytes: int

    def exceeded(self) -> str | None:
        """The name of a limit that the code is over just now."""
        threads, resident = 0, {}
        for pid in code_processes():
            with contextlib.suppress(OSError, IndexError):  # It has just ended.
                fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
                threads += int(fields[17])
                resident[pid] = int(fields[21]) * _PAGE_BYTES
        if threads > self.processes:
            return "processes"
        room = self.memory_bytes - _inode_bytes()
        # Resident sizes are quick to read, but count a page once for each process that shares it.
        if sum(resident.values()) > room and sum(map(_fair_share, resident.items())) > room:
            return "memory"
        return None


def code_processes() -> list[int]:
    return [int(name) for name in os.listdir("/proc") if name.isdigit() and name != "1"]  # noqa: PTH208


def _fair_share(process: tuple[int, int]) -> int:
    pid, resident = process
    try:
        report = Path(f"/proc/{pid}/smaps_rollup").read_bytes()
        return int(report.split(b"\nPss:")[1].split()[0]) * 1024
    except (OSError, IndexError):
        return resident


def _inode_bytes() -> int:
    return sum(usage.f_files - usage.f_ffree for usage in map(os.statvfs, _WRITABLE)) * _INODE_BYTES
