"""Turns what a damaged file does to a parser into a failure that names the cause."""

import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree.ElementTree import ParseError

from threadwell.retrieval.documents import IndexingFailure

DAMAGE = (
    *(ArithmeticError, EOFError, LookupError, NotImplementedError, OSError, ValueError),
    *(ParseError, lzma.LZMAError, struct.error, zipfile.BadZipFile, zlib.error),
)


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise IndexingFailure("The file's parts are nested too deeply to be read.") from None
    except DAMAGE as error:
        raise IndexingFailure.corrupt(kind) from error
