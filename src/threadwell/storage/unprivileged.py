"""Becomes a PostgreSQL program that stops with its parent and, as Postgres insists, is not root.

Usage: python -m threadwell.storage.unprivileged PARENT_PID DATA_FOLDER PROGRAM [ARGUMENT...]

Root's program and data often sit under a private folder, so the new user must keep root's access
to files. Nothing is made readable to others.
"""

import ctypes
import os
import signal
import sys
from pathlib import Path

from threadwell.children import die_with_parent

_NOBODY = 65534
_CLONE_NEWUSER = 0x1000_0000
_CAP_DAC_OVERRIDE = 1
_CAPABILITY_VERSION_3 = 0x2008_0522
_PR_SET_SECUREBITS, _SECBIT_NO_SETUID_FIXUP = 28, 4
_PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE = 47, 2


def _call(function: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments):
        raise OSError(ctypes.get_errno(), f"{function}: {os.strerror(ctypes.get_errno())}")


def _appear_as_nobody() -> None:
    """Enters a user namespace in which root, and so the owner of root's files, is nobody."""
    group = os.getegid()
    _call("unshare", _CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{_NOBODY} 0 1")
    Path("/proc/self/gid_map").write_text(f"{_NOBODY} {group} 1")


def _become_nobody() -> None:
    """For containers, which forbid user namespaces: changes user, and keeps one capability."""
    _call("prctl", _PR_SET_SECUREBITS, _SECBIT_NO_SETUID_FIXUP, 0, 0, 0)
    os.setgid(_NOBODY)
    os.setuid(_NOBODY)
    kept = 1 << _CAP_DAC_OVERRIDE
    header = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION_3, 0)
    _call("capset", header, (ctypes.c_uint32 * 6)(kept, kept, kept))
    _call("prctl", _PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE, _CAP_DAC_OVERRIDE, 0, 0)


def _can_use_a_namespace() -> bool:
    """Tried in a fork, since a namespace that is entered but cannot be set up has no way out."""
    if (child := os.fork()) == 0:
        try:
            _appear_as_nobody()
        except OSError:
            os._exit(1)
        os._exit(0)
    return os.waitpid(child, 0)[1] == 0


def _give(folder: Path, owner: int) -> None:
    """The folder itself goes last, so that an interrupted change is made again."""
    if folder.stat().st_uid != owner:
        for path in [*folder.rglob("*"), folder]:
            os.chown(path, owner, owner, follow_symlinks=False)


def main() -> None:
    parent, folder, *command = sys.argv[1:]
    if os.geteuid() == 0:
        if sys.platform != "linux":
            sys.exit("PostgreSQL does not run as root: start Threadwell as another user.")
        if _can_use_a_namespace():
            _give(Path(folder), 0)
            _appear_as_nobody()
        else:
            _give(Path(folder), _NOBODY)
            _become_nobody()
    # Last, because a change of user clears it. SIGINT is Postgres's "fast" shutdown.
    die_with_parent(int(parent), signal.SIGINT)
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
