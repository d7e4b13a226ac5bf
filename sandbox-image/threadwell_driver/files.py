"""Moves files between the channel and /mnt/data, while the code is paused."""

import contextlib
import os
import shutil
import stat
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from threadwell_driver.frames import Channel

ROOT = Path("/mnt/data")
_CHUNK_BYTES = 2**18
_MAX_LISTED = 1000
_MAX_VISITED = 20_000
_MAX_PATH_BYTES = 1024


def listing() -> list[dict[str, Any]]:
    """Regular files, shallowest and then newest first. Links are never followed."""
    found, folders, visited = [], deque([ROOT]), 0
    while folders and visited < _MAX_VISITED:
        with contextlib.suppress(OSError), os.scandir(folders.popleft()) as entries:
            for entry in entries:
                visited += 1
                if entry.name == "__pycache__" or not _can_be_named(entry.path):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    folders.append(Path(entry.path))
                elif entry.is_file(follow_symlinks=False):
                    found.append(_describe(Path(entry.path)))
    found.sort(key=lambda file: (file["path"].count("/"), -file["modified"]))
    return found[:_MAX_LISTED]


def put(channel: Channel, paths: list[str]) -> None:
    """Stores the parts that follow under each of `paths`."""
    first, *others = targets = [ROOT / path for path in paths]
    chunks = _parts(channel)
    try:
        remove(paths)
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
        with first.open("xb") as file:
            file.writelines(chunks)
        for other in others:
            _duplicate(first, other)
        reply = {"files": [_describe(target) for target in targets]}
    except OSError as error:
        with contextlib.suppress(OSError):
            deque(chunks, maxlen=0)
        remove(paths)
        reply = {"error": error.strerror}
    channel.reply(reply)


def get(channel: Channel, path: str) -> None:
    """Sends a regular file in parts."""
    try:
        descriptor = os.open(ROOT / path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        with os.fdopen(descriptor, "rb") as file:
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                raise OSError(0, "Not a regular file")
            while chunk := file.read(_CHUNK_BYTES):
                channel.send_part(chunk)
    except OSError as error:
        channel.reply({"error": error.strerror})
    else:
        channel.reply({})


def remove(paths: list[str]) -> None:
    for path in paths:
        shutil.rmtree(ROOT / path, ignore_errors=True)
        with contextlib.suppress(OSError):
            (ROOT / path).unlink()


def _duplicate(source: Path, target: Path) -> None:
    """Writing under one name must not change the other, and copies must not crowd out the work."""
    disk = shutil.disk_usage(ROOT)
    if disk.free - source.stat().st_size >= disk.total // 2:
        shutil.copyfile(source, target)
    else:
        source.chmod(0o444)
        target.hardlink_to(source)


def _can_be_named(path: str) -> bool:
    try:
        return len(path.encode()) <= _MAX_PATH_BYTES
    except UnicodeEncodeError:
        return False


def _parts(channel: Channel) -> Iterator[bytes]:
    while True:
        request, body = channel.receive()
        if request["op"] == "interrupt":
            raise OSError(0, "Interrupted")
        if request["op"] == "end":
            return
        yield body


def _describe(path: Path) -> dict[str, Any]:
    status = path.lstat()
    return {
        "path": str(path.relative_to(ROOT)),
        "size": status.st_size,
        "modified": status.st_mtime_ns,
        "inode": status.st_ino,
    }
