"""A driver that code had taken over could answer anything. These stand in for one."""

import asyncio
import json
import struct

import pytest

from threadwell.sandbox.base import SandboxLost
from threadwell.sandbox.replies import FileState
from threadwell.sandbox.session import Session, TransferFailed
from threadwell.settings.sandbox import SandboxSettings

PNG = b"\x89PNG\r\n\x1a\n"
FILE = {"path": "a.txt", "size": 4, "modified": 1, "inode": 1}


class ScriptedDriver:
    def __init__(self, output):
        self.output = output
        self.killed = False

    async def read(self):
        data, self.output = self.output[:65536], self.output[65536:]
        return data

    def write(self, data):
        pass

    async def kill(self):
        self.killed = True
        return ""


def frame(header, body=b""):
    encoded = header if isinstance(header, bytes) else json.dumps(header).encode()
    return struct.pack(">II", len(encoded), len(body)) + encoded + body


def part(body):
    return frame({"more": True}, body)


def ran(**fields):
    return frame({"outcome": "ok", "logs": "", "files": [], **fields})


BAD_REPLIES = {
    "nothing": b"",
    "plain text": b"hello, this is no frame",
    "four gigabytes": struct.pack(">II", 2, 2**32 - 1) + b"{}",
    "cut short": ran()[:-3],
    "not JSON": frame(b"{"),
    "not an object": frame([]),
    "deeply nested": frame(b"[" * 100_000),
    "an unknown outcome": ran(outcome="fine"),
    "huge logs": ran(logs="x" * 2**22),
    "too many files": ran(files=[FILE] * 1001),
    "a path upwards": ran(files=[{**FILE, "path": "../a"}]),
    "an absolute path": ran(files=[{**FILE, "path": "/etc/passwd"}]),
    "NUL in a path": ran(files=[{**FILE, "path": "a\0"}]),
    "a surrogate in a path": ran(files=[{**FILE, "path": "a\udc80"}]),
    "a negative size": ran(files=[{**FILE, "size": -1}]),
    "too many images": part(PNG) * 21 + ran(),
    "huge images": part(PNG + bytes(5 * 2**20)) * 2 + ran(),
}


@pytest.mark.parametrize("name", BAD_REPLIES)
def test_a_bad_reply_ends_the_session(name):
    driver = ScriptedDriver(BAD_REPLIES[name])
    with pytest.raises(SandboxLost):
        asyncio.run(Session(driver, SandboxSettings()).run("1"))
    assert driver.killed


def test_only_a_png_passes_as_an_image():
    driver = ScriptedDriver(part(b"<script>") + part(PNG) + ran())
    assert asyncio.run(Session(driver, SandboxSettings()).run("1")).images == [PNG]


@pytest.mark.parametrize(("content", "error"), [(b"12345", SandboxLost), (b"123", TransferFailed)])
def test_a_file_must_have_its_listed_size(content, error):
    async def read():
        session = Session(ScriptedDriver(part(content) + frame({})), SandboxSettings())
        return [chunk async for chunk in session.get(FileState(**FILE))]

    with pytest.raises(error):
        asyncio.run(read())
