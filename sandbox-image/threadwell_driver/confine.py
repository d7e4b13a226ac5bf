"""What the driver gives up before any of the model's code runs. None of it can be taken back."""

import ctypes
import errno
import os
import platform
import random
import resource
import struct
from pathlib import Path

from threadwell_driver.limits import Limits

_PR_SET_DUMPABLE, _PR_SET_SECCOMP, _PR_CAPBSET_DROP = 4, 22, 24
_CAPABILITIES_V3 = 0x20080522

# Each entry has the number on x86-64, then the one on arm64.
_ARCHITECTURES = ("x86_64", "aarch64")
_AUDIT_ARCH = (0xC000003E, 0xC00000B7)
_CLONE = (56, 220)
_REFUSED_CALLS = {
    # Ways around the limits: other cores, and memory that belongs to no process.
    "sched_setaffinity": (203, 122),
    "memfd_create": (319, 279),
    "memfd_secret": (447, 447),
    "shmget": (29, 194),
    "msgget": (68, 186),
    "semget": (64, 190),
    # A new user namespace would bring capabilities back. A filter cannot read clone3's flags.
    "unshare": (272, 97),
    "setns": (308, 268),
    "clone3": (435, 435),
    # Large parts of the host's kernel that data analysis has no use for.
    "add_key": (248, 217),
    "request_key": (249, 218),
    "keyctl": (250, 219),
    "bpf": (321, 280),
    "io_uring_setup": (425, 425),
    "perf_event_open": (298, 241),
    "ptrace": (101, 117),
    "syslog": (103, 116),
    "userfaultfd": (323, 282),
}
_SOCKET = (41, 198)
_AF_INET6, _AF_NETLINK = 10, 16
_CLONE_NEWUSER = 0x10000000
_X32_CALLS = 0x40000000


def hide_from_children(hidden: bool = True) -> None:
    """Closes this process's memory and descriptors to others of the same user."""
    _prctl(_PR_SET_DUMPABLE, not hidden)


def stand_in_for_container(limits: Limits, user_id: int | None, max_processes: int | None) -> None:
    """Does for bubblewrap what a container engine does by itself."""
    if user_id is not None:
        _become(user_id)
    if max_processes is not None:
        resource.setrlimit(resource.RLIMIT_NPROC, (max_processes, max_processes))
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, random.sample(cores, min(limits.cpus, len(cores))))
    program = _call_filter(_ARCHITECTURES.index(platform.machine()))
    instructions = ctypes.create_string_buffer(b"".join(program))
    header = ctypes.create_string_buffer(
        struct.pack("HP", len(program), ctypes.addressof(instructions))
    )
    _prctl(_PR_SET_SECCOMP, 2, ctypes.addressof(header))


def _become(user_id: int) -> None:
    for capability in range(int(Path("/proc/sys/kernel/cap_last_cap").read_text()) + 1):
        _prctl(_PR_CAPBSET_DROP, capability)
    os.setgroups([])
    os.setresgid(user_id, user_id, user_id)
    os.setresuid(user_id, user_id, user_id)
    # A change of user clears every set but the inheritable one.
    header = ctypes.create_string_buffer(struct.pack("Ii", _CAPABILITIES_V3, 0))
    if ctypes.CDLL(None).capset(header, bytes(24)) != 0:
        raise OSError("capset failed")


def _call_filter(architecture: int) -> list[bytes]:
    """A seccomp program. A refused call looks unimplemented, so that libraries fall back."""

    def step(code: int, value: int, skip_if_true: int = 0, skip_if_false: int = 0) -> bytes:
        return struct.pack("HBBI", code, skip_if_true, skip_if_false, value)

    load, equals, at_least, has_bits, answer = 0x20, 0x15, 0x35, 0x45, 0x06
    load_number, load_architecture, load_argument = step(load, 0), step(load, 4), step(load, 16)
    allow, refuse = step(answer, 0x7FFF0000), step(answer, 0x00050000 | errno.ENOSYS)

    program = [load_architecture, step(equals, _AUDIT_ARCH[architecture], 1), refuse]
    program += [load_number, step(at_least, _X32_CALLS, 0, 1), refuse]
    for numbers in _REFUSED_CALLS.values():
        program += [step(equals, numbers[architecture], 0, 1), refuse]
    program += [step(equals, _CLONE[architecture], 0, 4), load_argument]
    program += [step(has_bits, _CLONE_NEWUSER, 0, 1), refuse, allow]
    # Some later socket families, such as vsock, reach past a network namespace.
    program += [step(equals, _SOCKET[architecture], 0, 4), load_argument]
    program += [step(equals, _AF_NETLINK, 2), step(at_least, _AF_INET6 + 1, 0, 1), refuse]
    return [*program, allow]


def _prctl(option: int, *values: int) -> None:
    arguments = [ctypes.c_ulong(value) for value in (*values, 0, 0, 0, 0)[:4]]
    if ctypes.CDLL(None, use_errno=True).prctl(option, *arguments) != 0:
        raise OSError(ctypes.get_errno(), f"prctl({option}) failed")
