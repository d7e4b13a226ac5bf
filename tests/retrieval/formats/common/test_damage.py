import random
from contextlib import suppress

import pytest

from tests.support.long_documents import BUILDERS, sentences
from tests.support.reading import lines, read
from threadwell.retrieval.documents import IndexingFailure


@pytest.mark.parametrize("kind", BUILDERS)
def test_a_whole_file_is_read_to_its_end_and_a_damaged_one_fails_with_a_cause(kind):
    whole = BUILDERS[kind](30)
    assert sentences(30)[-1] in " ".join(lines(f"a.{kind}", whole))
    chance = random.Random(0)
    for _ in range(15):
        damaged = bytearray(whole)
        for _ in range(8):
            damaged[chance.randrange(len(whole))] = chance.randrange(256)
        for data in damaged, whole[: chance.randrange(len(whole))]:
            with suppress(IndexingFailure):
                read(f"a.{kind}", bytes(data))
