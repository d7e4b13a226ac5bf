"""The child process that does all of indexing's heavy work, for one file after another.

A request is a JSON frame, the file's bytes in any number of frames, and an empty frame. The reply
is a JSON frame that holds either a failure or the number of frames that follow. These are the
prepared file, or else the pictures that the vision model must read first.
"""

import io
import json
import os
import resource
import signal
import socket
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import orjson

from threadwell.children import die_with_parent
from threadwell.records.places import unread_in_words
from threadwell.retrieval import formats, layout, names, postings
from threadwell.retrieval.chunking import Chunking
from threadwell.retrieval.documents import IndexingFailure, Section
from threadwell.retrieval.fork_server import serve_forks
from threadwell.retrieval.formats import pictures
from threadwell.retrieval.formats.ocr import Ocr
from threadwell.retrieval.formats.ocr.deferred import Deferred
from threadwell.retrieval.formats.ocr.tesseract import Tesseract
from threadwell.retrieval.formats.reading import Reading
from threadwell.retrieval.prepared import FRAME_LENGTH, ByteStrings, PreparedFile
from threadwell.retrieval.terms import Analyzer
from threadwell.retrieval.vision import Answers, Pictures
from threadwell.retrieval.wordllama import WordLlama
from threadwell.tokens import count_tokens, encoding

MAX_TOKENS = 5_000_000
# Low enough to yield to the API and to runs, yet not starved by a busy machine.
_NICENESS = 10
# Of the CPU limit. No page is begun after it, so that what has been read can still be indexed.
_OCR_SHARE = 2 / 3


@dataclass(frozen=True)
class Preparer:
    analyzer: Analyzer
    model: WordLlama | None
    max_expanded_bytes: int
    legacy_encoding: str | None
    tesseract: Tesseract | None  # None, if a vision model reads in its place.
    ocr_pages: int
    ocr_seconds: float

    def prepare(
        self, data: bytes, filename: str, chunking: Chunking, answers: Answers | None
    ) -> PreparedFile | Pictures:
        deferred = Deferred(answers)
        ocr = Ocr(self.tesseract or deferred, self.ocr_pages, self.ocr_seconds)
        reading = Reading(self.max_expanded_bytes, self.legacy_encoding, ocr)
        sections = formats.read(data, filename, reading)
        if deferred.pictures:
            return deferred.pictures
        if not sections and pictures.is_picture(data):
            raise IndexingFailure("No words were found in the picture.")
        return self._indexed(sections, filename, chunking)

    def _indexed(self, sections: list[Section], filename: str, chunking: Chunking) -> PreparedFile:
        whole, unread = layout.whole_text(sections), layout.unread_parts(sections)
        if not whole.text and unread:
            raise IndexingFailure(f"The file has no text to search. {unread_in_words(unread)}")
        if not whole.text:
            raise IndexingFailure("The file is empty: it has no text to search.")
        token_count = _count_within_limit(whole.text)
        marked = list(layout.chunks_of(sections, chunking))
        chunks = [each.text for each in marked]
        lists, term_count = postings.pack(map(self.analyzer.terms, chunks))
        vectors = self.model.embed(chunks) if self.model else np.empty((len(chunks), 0))
        return PreparedFile(
            names.stored_terms(filename),
            whole.text.encode(),
            orjson.dumps(whole.marks),
            unread,
            token_count,
            term_count,
            ByteStrings.of(map(str.encode, chunks)),
            ByteStrings.of(orjson.dumps(each.marks) if each.marks else b"" for each in marked),
            np.fromiter(lists, np.int64),
            ByteStrings.of(lists.values()),
            vectors.astype(np.float16),
        )


def _count_within_limit(text: str) -> int:
    count, step = 0, 2**20
    for start in range(0, len(text), step):
        count += count_tokens(text[start : start + step])
        if count > MAX_TOKENS:
            raise IndexingFailure(f"The file has over {MAX_TOKENS:,} tokens. Split it into parts.")
    return count


def _read_frame(requests: BinaryIO) -> bytes:
    length = requests.read(FRAME_LENGTH.size)
    if len(length) < FRAME_LENGTH.size:
        sys.exit()
    return requests.read(FRAME_LENGTH.unpack(length)[0])


def _answer(preparer: Preparer, requests: BinaryIO, cpu_seconds: float) -> list[bytes]:
    request = json.loads(_read_frame(requests))
    content = io.BytesIO()
    while frame := _read_frame(requests):
        content.write(frame)
    # SIGPROF's default action ends the process, even in the middle of native code.
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    try:
        chunking = Chunking(*request["chunking"])
        outcome = preparer.prepare(
            content.getvalue(), request["filename"], chunking, request["answers"]
        )
        frames = list(outcome.values()) if isinstance(outcome, dict) else outcome.to_frames()
    except IndexingFailure as failure:
        return [json.dumps({"message": failure.message, "code": failure.code}).encode()]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    digests = list(outcome) if isinstance(outcome, dict) else []
    return [json.dumps({"frames": len(frames), "pictures": digests}).encode(), *frames]


def _write_frames(replies: BinaryIO, frames: list[bytes]) -> None:
    for frame in frames:
        replies.write(FRAME_LENGTH.pack(len(frame)))
        replies.write(frame)
    replies.flush()


def _serve(preparer: Preparer, cpu_seconds: float, memory: int, server: socket.socket) -> None:
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    os.nice(_NICENESS)
    requests, replies = server.makefile("rb"), server.makefile("wb")
    try:
        while True:
            _write_frames(replies, _answer(preparer, requests, cpu_seconds))
    except ConnectionError:
        pass
    except MemoryError:
        os.abort()  # As native code does, so the parent has one case to recognise.


def main() -> None:
    options = json.loads(sys.argv[1])
    die_with_parent(options["parent"])
    # Ctrl-C and a service manager signal the whole group. The parent drains, then ends this.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    os.dup2(2, 1)  # What a library prints belongs in the log.

    encoding()
    model = WordLlama() if options["embed"] else None
    folder = options["ocr_folder"] and Path(options["ocr_folder"])
    preparer = Preparer(
        Analyzer(),
        model,
        options["expanded_bytes"],
        options["legacy_encoding"],
        None if options["vision"] else Tesseract(options["ocr_languages"], folder),
        options["ocr_pages"],
        options["cpu_seconds"] * _OCR_SHARE,
    )
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    serve_forks(partial(_serve, preparer, options["cpu_seconds"], options["memory_bytes"]))


if __name__ == "__main__":
    main()
