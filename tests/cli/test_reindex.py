from tests.support import documents
from tests.support.stores import add, names, new_store, search


def test_files_that_an_older_reader_made_or_refused_are_read_again(start_server):
    server = start_server()
    client = server.client()
    files = {"a.pdf": documents.pdf("The pump is blue."), "b.txt": "A hose.", "c.txt": "A valve."}
    store = new_store(client, files)
    add(client, store, "d.pdf", b"%PDF-1.4 and no more")
    [valve] = search(client, store, "valve", max_num_results=1)
    server.sql("UPDATE chunks SET marks = NULL")
    server.sql("UPDATE vector_store_files SET reader = 0")
    server.sql(
        """WITH refused AS (
               UPDATE vector_store_files SET status = 'failed' WHERE id = $1 RETURNING seq
           )
           DELETE FROM documents WHERE store_file_seq = (TABLE refused)""",
        valve.file_id,
    )
    assert "An older release read 3 documents" in server.command("doctor").stdout

    assert ": 3." in server.command("reindex").stdout
    assert search(client, store, "pump")[0].places == [{"type": "page", "number": 1}]
    assert names(search(client, store, "valve"))[0] == "c.txt"
    assert client.vector_stores.retrieve(store.id).file_counts.failed == 1
    assert ": 0." in server.command("reindex").stdout
