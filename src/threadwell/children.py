"""The life and death of child processes."""

import ctypes
import os
import signal
import sys

import psutil

_PR_SET_PDEATHSIG = 1


def die_with_parent(parent_pid: int, signal_number: int = signal.SIGKILL) -> None:
    """Call in the child, so that `kill -9` leaves no orphan.

    Linux watches the parent's thread, so spawn from the event loop's.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal_number), 0, 0, 0)
    if os.getppid() != parent_pid:  # It died before the request took effect.
        os._exit(1)


def is_alive(process: psutil.Process) -> bool:
    """A zombie is not."""
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
