"""Keeps a few parser processes: forked on demand, reused, and ended when idle or in doubt."""

import asyncio
import json
import os
import signal
import sys
from collections.abc import AsyncIterable, Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from threadwell.errors import Unavailable
from threadwell.retrieval.chunking import Chunking
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.forking import Child, Template
from threadwell.retrieval.parser_turns import ParserTurns, Ticket
from threadwell.retrieval.prepared import FRAME_LENGTH, PreparedFile
from threadwell.retrieval.vision import Answers, Pictures
from threadwell.settings.retrieval import RetrievalSettings

# Opens a file's bytes. It is called again if a process has to be replaced.
Content = Callable[[], Awaitable[AsyncIterable[bytes]]]


@dataclass(frozen=True, slots=True)
class Job:
    content: Content
    filename: str
    chunking: Chunking
    answers: Answers | None = None  # About the pictures that an earlier parse gave.


_IDLE_SECONDS = 30
_BYTES_AT_ONCE = 2**16
# The process limits its own CPU time, which a busy machine does not use up. This is for a hang.
_WAIT_PER_CPU_SECOND = 5
_WAIT_TO_START = 60
_ONE_THREAD = {
    "OMP_THREAD_LIMIT": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "RAYON_NUM_THREADS": "1",
    "TOKENIZERS_PARALLELISM": "false",
}
# Not the server's keys.
_INHERITED = ("HOME", "LANG", "LC_ALL", "LD_LIBRARY_PATH", "PATH", "PYTHONHOME", "PYTHONPATH")


class _Died(Exception):
    def __init__(self, status: int | None) -> None:
        self.status = status


class _Parser:
    def __init__(self, child: Child) -> None:
        self.child = child
        self._unread = b""

    async def send(self, job: Job) -> None:
        content, sizes = await job.content(), [job.chunking.max_tokens, job.chunking.overlap_tokens]
        request = {"filename": job.filename, "chunking": sizes, "answers": job.answers}
        # A small file goes in one write, since waking the parser costs about as much as parsing.
        unsent = _framed(json.dumps(request).encode())
        async for part in content:
            unsent += _framed(bytes(part)) if len(part) else b""
            if len(unsent) > _BYTES_AT_ONCE:
                await self._write(unsent)
                unsent = b""
        await self._write(unsent + _framed(b""))

    async def receive(self) -> PreparedFile | Pictures | IndexingFailure:
        reply = json.loads(await self._read())
        if "frames" not in reply:
            return IndexingFailure(reply["message"], reply["code"])
        frames = [await self._read() for _ in range(reply["frames"])]
        if reply["pictures"]:
            return dict(zip(reply["pictures"], frames, strict=True))
        return PreparedFile.from_frames(frames)

    async def _write(self, data: bytes) -> None:
        try:
            await asyncio.get_running_loop().sock_sendall(self.child.socket, data)
        except ConnectionError:
            raise _Died(await self.child.end()) from None

    async def _read(self) -> bytes:
        [length] = FRAME_LENGTH.unpack(await self._read_exactly(FRAME_LENGTH.size))
        return await self._read_exactly(length)

    async def _read_exactly(self, length: int) -> bytes:
        loop, parts = asyncio.get_running_loop(), []
        while length:
            if not self._unread:
                with suppress(ConnectionError):
                    self._unread = await loop.sock_recv(self.child.socket, _BYTES_AT_ONCE)
            if not self._unread:
                raise _Died(await self.child.end())
            parts.append(self._unread[:length])
            self._unread, length = self._unread[length:], length - len(parts[-1])
        return b"".join(parts)


def _framed(data: bytes) -> bytes:
    return FRAME_LENGTH.pack(len(data)) + data


class ParserPool:
    def __init__(self, settings: RetrievalSettings, *, embed: bool) -> None:
        """With `embed`, the processes also compute the built-in embedder's vectors."""
        self._settings = settings
        self._template = _template(settings, embed)
        self._turns = ParserTurns(settings.parser_processes)
        self._idle: dict[_Parser, asyncio.TimerHandle] = {}

    async def prepare(self, job: Job, ticket: Ticket) -> PreparedFile | Pictures:
        async def parse() -> PreparedFile | Pictures:
            try:
                return await self._prepare(await self._take(), job)
            except _Died as died:
                if died.status == -signal.SIGPROF:
                    raise self._failure(died) from None
            # An earlier file, or someone else, may have been the cause. A new process will tell.
            try:
                return await self._prepare(await self._start(), job)
            except _Died as died:
                raise self._failure(died) from None

        return await self._turns.run(ticket, parse)

    async def close(self) -> None:
        while self._idle:
            await (await self._take()).child.end()
        await self._template.close()

    async def _prepare(self, parser: _Parser, job: Job) -> PreparedFile | Pictures:
        patience = _WAIT_TO_START + self._settings.parser_cpu_seconds * _WAIT_PER_CPU_SECOND
        try:
            async with asyncio.timeout(patience) as deadline:
                await parser.send(job)
                outcome = await parser.receive()
        except BaseException:
            parser.child.abandon()
            if deadline.expired():
                raise _Died(-signal.SIGPROF) from None
            raise
        loop = asyncio.get_running_loop()
        self._idle[parser] = loop.call_later(_IDLE_SECONDS, self._retire, parser)
        if isinstance(outcome, IndexingFailure):
            raise outcome
        return outcome

    async def _take(self) -> _Parser:
        if not self._idle:
            return await self._start()
        parser, retirement = self._idle.popitem()  # The latest, so that spare ones retire.
        retirement.cancel()
        return parser

    def _retire(self, parser: _Parser) -> None:
        del self._idle[parser]
        parser.child.abandon()

    async def _start(self) -> _Parser:
        try:
            async with asyncio.timeout(_WAIT_TO_START):
                return _Parser(await self._template.fork())
        except TimeoutError:
            await self._template.close()
            raise Unavailable("The parser did not start.") from None

    def _failure(self, died: _Died) -> IndexingFailure:
        if died.status == -signal.SIGPROF:
            limit = f"time limit of {self._settings.parser_cpu_seconds:g} seconds"
        elif died.status in (-signal.SIGABRT, -signal.SIGKILL):
            limit = f"memory limit of {self._settings.parser_memory_bytes // 2**20:,} MiB"
        else:
            return IndexingFailure("The parser crashed on this file, which may be corrupt.")
        return IndexingFailure(f"The file could not be read within the {limit}.")


def _template(settings: RetrievalSettings, embed: bool) -> Template:
    options = {
        "parent": os.getpid(),
        "embed": embed,
        "cpu_seconds": settings.parser_cpu_seconds,
        "memory_bytes": settings.parser_memory_bytes,
        "expanded_bytes": settings.parser_expanded_bytes,
        "legacy_encoding": settings.parser_legacy_encoding,
        "ocr_languages": settings.ocr_languages,
        "ocr_folder": settings.ocr_data_dir and str(settings.ocr_data_dir),
        "ocr_pages": settings.ocr_max_pages,
        "vision": bool(settings.ocr_model),
    }
    return Template(
        [sys.executable, "-P", "-m", "threadwell.retrieval.parser_process", json.dumps(options)],
        {name: os.environ[name] for name in _INHERITED if name in os.environ} | _ONE_THREAD,
    )
