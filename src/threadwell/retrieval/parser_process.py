"""The child process that does all of indexing's heavy work, for one file after another.

A request is a JSON frame, the file's bytes in any number of frames, and an empty frame. The reply
is a JSON frame that holds either a failure or the number of frames that follow.
"""

import io
import json
import os
import resource
import signal
import sys
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import orjson

from threadwell.children import die_with_parent
from threadwell.records.places import unread_in_words
from threadwell.retrieval import formats, layout, names, postings
from threadwell.retrieval.chunking import Chunking
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.formats.reading import Reading
from threadwell.retrieval.prepared import FRAME_LENGTH, ByteStrings, PreparedFile
from threadwell.retrieval.terms import Analyzer
from threadwell.retrieval.wordllama import WordLlama
from threadwell.tokens import count_tokens, encoding

MAX_TOKENS = 5_000_000
# Low enough to yield to the API and to runs, yet not starved by a busy machine.
_NICENESS = 10


@dataclass(frozen=True)
class Preparer:
    analyzer: Analyzer
    model: WordLlama | None
    max_expanded_bytes: int
    legacy_encoding: str | None

    def prepare(self, data: bytes, filename: str, chunking: Chunking) -> PreparedFile:
        reading = Reading(self.max_expanded_bytes, self.legacy_encoding)
        sections = formats.read(data, filename, reading)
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
        frames = preparer.prepare(content.getvalue(), request["filename"], chunking).to_frames()
    except IndexingFailure as failure:
        return [json.dumps({"message": failure.message, "code": failure.code}).encode()]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return [json.dumps({"frames": len(frames)}).encode(), *frames]


def _write_frames(replies: BinaryIO, frames: list[bytes]) -> None:
    for frame in frames:
        replies.write(FRAME_LENGTH.pack(len(frame)))
        replies.write(frame)
    replies.flush()


def main() -> None:
    options = json.loads(sys.argv[1])
    die_with_parent(options["parent"])
    # Ctrl-C and a service manager signal the whole group. The parent drains, then ends this.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # A library that prints must not write into the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    encoding()
    model = WordLlama() if options["embed"] else None
    preparer = Preparer(Analyzer(), model, options["expanded_bytes"], options["legacy_encoding"])
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (options["memory_bytes"],) * 2)
    os.nice(_NICENESS)
    try:
        while True:
            _write_frames(replies, _answer(preparer, sys.stdin.buffer, options["cpu_seconds"]))
    except MemoryError:
        os.abort()  # As native code does, so the parent has one case to recognise.


if __name__ == "__main__":
    main()
