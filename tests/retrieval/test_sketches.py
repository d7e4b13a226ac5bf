import asyncio

import numpy as np
import pytest

from tests.support.server import wait_for
from tests.support.stores import add, names, new_store, search, weights
from threadwell.resources.vector_stores.sketching import sweep
from threadwell.retrieval.sketch import Sketch
from threadwell.retrieval.sketches import Sketches
from threadwell.retrieval.wordllama import normalized
from threadwell.storage.address import Address
from threadwell.storage.database import open_database


def sketched(dimensions, documents=50, chunks=20):
    """As with most models, the vectors all lean one way."""
    random = np.random.default_rng(0)
    vectors = normalized(random.standard_normal((documents * chunks, dimensions)) + 1)
    owners = np.repeat(np.arange(documents), chunks)
    positions = np.tile(np.arange(chunks, dtype=np.int32), documents)
    return vectors, Sketch.of(owners, positions, vectors.copy())


@pytest.mark.parametrize("dimensions", [100, 256, 1536])
def test_estimates_follow_the_cosines(dimensions):
    vectors, sketch = sketched(dimensions)
    for number in range(5):
        estimates, cosines = sketch.estimates(vectors[number]), vectors @ vectors[number]
        assert estimates.argmax() == number
        assert np.corrcoef(estimates, cosines)[0, 1] > 0.8
        assert abs(estimates.mean() - cosines.mean()) < 0.01


def test_a_part_of_a_sketch_says_the_same_of_its_chunks():
    vectors, sketch = sketched(256)
    kept = sketch.documents % 3 == 1
    part, rows = sketch.only(kept), kept[sketch.owners]
    assert (part.estimates(vectors[0]) == sketch.estimates(vectors[0])[rows]).all()
    assert (part.documents[part.owners] == sketch.documents[sketch.owners][rows]).all()


def test_a_deleted_document_leaves_the_sketch(server, client):
    new_store(client, {"a.txt": "one"})
    [(alive,)] = server.sql("SELECT max(id) FROM documents")
    sketches = Sketches()
    vectors = normalized(np.random.default_rng(0).standard_normal((2, 8)))
    sketches.add(1, [Sketch.of(np.array([-1, alive]), np.zeros(2, np.int32), vectors)])

    async def swept():
        async with open_database(Address.of(server.database_url), 1) as database:
            await sweep(database, sketches)

    asyncio.run(swept())
    assert sketches.documents_of(1).tolist() == [alive]


# One document gets more chunks than a sketch takes at once, each with another file's vector.
SWELL = """
WITH filler AS (
    UPDATE documents SET chunk_count = 20000
    WHERE store_file_seq = (SELECT seq FROM vector_store_files WHERE id = $1) RETURNING *
), texts AS (
    INSERT INTO chunks SELECT id, n, 'filler' FROM filler, generate_series(1, 19999) AS n
)
INSERT INTO chunk_vectors SELECT filler.store_seq, id, n, embedding
FROM filler JOIN chunk_vectors ON document_id = id, generate_series(1, 19999) AS n
"""


def test_a_large_store_finds_the_same_once_it_is_sketched(server, client):
    def nearest(query, **options):
        hits = search(client, store, query, ranking_options=weights(1, 0), **options)
        return hits[0].filename, hits[0].score

    store = new_store(client, {"sea.txt": "The moon moves the tides.", "bee.txt": "Bees make wax."})
    filler = add(client, store, "filler.txt", "Invoices are due in thirty days.")
    server.sql(SWELL, filler.id)
    sketched_before = server.output.count("store_sketched")
    exact = nearest("ocean waves")
    assert exact[0] == "sea.txt"
    wait_for(lambda: server.output.count("store_sketched") > sketched_before)
    assert nearest("ocean waves") == exact

    late = add(client, store, "car.txt", "The engine needs oil.", attributes={"late": True})
    assert nearest("automobile repair")[0] == "car.txt"
    earlier = {"type": "ne", "key": "late", "value": True}
    assert nearest("automobile repair", filters=earlier)[0] != "car.txt"
    for file in client.vector_stores.files.list(store.id):
        if file.id not in (filler.id, late.id):
            client.vector_stores.files.delete(file.id, vector_store_id=store.id)
    assert "sea.txt" not in names(search(client, store, "ocean waves"))
    client.vector_stores.delete(store.id)
