"""CSV and TSV, with whichever separator the file really uses."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from threadwell.retrieval.documents import Section
from threadwell.retrieval.formats.reading import Reading
from threadwell.retrieval.formats.tables import table_of

# On a tie the earlier wins: commas also turn up inside numbers and sentences, tabs hardly ever.
_SEPARATORS = "\t;,|"
_EXCEL_HINT = re.compile(r'\s*"?sep=(.)"?[^\w\n]*\n', re.IGNORECASE)


def read(text: str, reading: Reading) -> list[Section]:
    csv.field_size_limit(2**31 - 1)
    if (hint := _EXCEL_HINT.match(text)) and hint.group(1) != '"':
        separator, text = hint.group(1), text[hint.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _regularity(text, candidate))
    try:
        return table_of(_rows(text, separator, strict=True))
    except csv.Error:
        # A stray quote would swallow the rows after it, so each line is read on its own.
        return table_of(row for line in text.split("\n") for row in _rows(line, separator))


def _rows(text: str, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _regularity(text: str, separator: str) -> int:
    """How many of the first rows this separator splits into the same number of cells."""
    rows = islice(_rows(text[: 2**18], separator), 200)
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
