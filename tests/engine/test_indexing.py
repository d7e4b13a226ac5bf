import asyncio
import signal

import psutil
import pytest

from tests.support import documents
from tests.support.server import wait_for
from tests.support.stores import add, let_days_pass, names, new_store, search, settled_file, upload
from threadwell.children import is_alive
from threadwell.engine.indexing import MAX_ATTEMPTS
from threadwell.retrieval.chunking import Chunking
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.service import open_retrieval
from threadwell.settings.retrieval import RetrievalSettings


def templates_of(process):
    children = filter(is_alive, psutil.Process(process).children())
    return [child for child in children if "parser_process" in str(child.cmdline())]


def parsers_of(process):
    return [parser for each in templates_of(process) for parser in each.children()]


@pytest.mark.parametrize(
    ("name", "content", "code", "cause"),
    [
        ("a.txt", lambda: b"", "invalid_file", "empty"),
        ("a.pdf", lambda: documents.pdf("secret", password=True), "invalid_file", "password"),
        ("a.bin", lambda: bytes(range(256)) * 9, "unsupported_file", "binary"),
        ("a.txt", lambda: b"1." * 2_500_100, "invalid_file", "over 5,000,000 tokens"),
    ],
)
def test_a_file_that_cannot_be_indexed_fails_with_its_cause(client, name, content, code, cause):
    file = add(client, client.vector_stores.create(), name, content())
    assert (file.status, file.usage_bytes, file.last_error.code) == ("failed", 0, code)
    assert cause in file.last_error.message


def test_a_parser_is_reused_and_is_replaced_when_it_dies(client, server):
    store = new_store(client, {"a.txt": "one"})
    parsers = parsers_of(server.process.pid)
    add(client, store, "b.txt", "two")
    assert set(parsers_of(server.process.pid)) <= set(parsers)
    assert all(parser.nice() > psutil.Process().nice() for parser in parsers)
    assert not any("THREADWELL_API_KEY" in parser.environ() for parser in parsers)
    for parser in parsers:
        parser.kill()
    assert add(client, store, "c.txt", "three").status == "completed"

    [template], parsers = templates_of(server.process.pid), parsers_of(server.process.pid)
    template.kill()
    wait_for(lambda: not any(map(is_alive, parsers)))
    assert add(client, store, "d.txt", "four").status == "completed"


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ({"parser_cpu_seconds": 0.3}, "time limit of 0.3 seconds"),
        ({"parser_memory_bytes": 256 * 2**20}, "memory limit of 256 MiB"),
    ],
)
def test_a_hard_file_meets_a_limit_and_the_next_is_read(limit, cause):
    async def prepare(retrieval, name, data):
        async def parts():
            yield data

        async def content():
            return parts()

        return await retrieval.prepare(content, name, Chunking())

    async def run():
        async with open_retrieval(RetrievalSettings(**limit)) as retrieval:
            with pytest.raises(IndexingFailure, match=cause):
                await prepare(retrieval, "hard.csv", b"ab,cd\n" * 3_000_000)
            return await prepare(retrieval, "easy.txt", b"words")

    assert asyncio.run(run()).text == b"words"


def test_indexing_outlives_killed_and_paused_workers_and_lost_connections(start_server, endpoints):
    settings = {
        "embedding_base_url": endpoints.url,
        "embedding_model": "scripted",
        "worker_timeout_seconds": 1,
    }
    first = start_server(**settings)
    client = first.client()
    file, doomed = (upload(client, name, "Turn the valve slowly.") for name in ("a.txt", "b.txt"))
    store = client.vector_stores.create(file_ids=[file.id, doomed.id])
    endpoints.wait_until_holding(2)
    parsers = templates_of(first.process.pid) + parsers_of(first.process.pid)
    first.kill()
    wait_for(lambda: not any(map(is_alive, parsers)))
    first.sql("UPDATE vector_store_files SET attempt = $1 WHERE id = $2", MAX_ATTEMPTS, doomed.id)

    successor = first.start()
    assert "interrupted 8 times" in settled_file(client, store, doomed.id).last_error.message
    endpoints.wait_until_holding(3)
    successor.process.send_signal(signal.SIGSTOP)
    last = start_server(**settings)
    endpoints.wait_until_holding(4)
    last.sql(
        """SELECT pg_terminate_backend(pid) FROM pg_stat_activity
           WHERE datname = current_database() AND pid <> pg_backend_pid()"""
    )
    successor.process.send_signal(signal.SIGCONT)
    endpoints.released.set()

    client = last.client(max_retries=3)
    assert settled_file(client, store, file.id).status == "completed"
    assert successor.stop() == 0  # It has finished what it was doing when it was paused.
    assert names(search(client, store, "valve")) == ["a.txt"]
    assert "indexing_crashed" not in successor.output + last.output


def test_a_changed_embedder_is_never_mixed_and_reindex_moves_the_store(start_server, endpoints):
    server = start_server()
    client = server.client()
    store = new_store(client, {"valve.txt": "Oil the valve.", "hose.txt": "Coil the hose."})
    expired = client.vector_stores.create(expires_after={"anchor": "last_active_at", "days": 1})
    add(client, expired, "old.txt", "words")
    let_days_pass(server, expired.id, 2)
    server.stop()

    # Its vectors have the built-in model's length, so only the label tells them apart.
    server.settings |= {"embedding_base_url": endpoints.url, "embedding_model": "scripted"}
    server.start()
    assert search(client, store, "zork") == []
    assert names(search(client, store, "hose")) == ["hose.txt"]
    wait_for(lambda: client.vector_stores.retrieve(expired.id).usage_bytes == 0)

    done = server.command("reindex")
    assert done.returncode == 0, done.stderr
    assert "2/2" in done.stdout and "Files reindexed with scripted:256: 2." in done.stdout
    assert names(search(client, store, "zork")) == ["valve.txt", "hose.txt"]


def test_tiny_files_share_commits_and_each_meets_its_own_fate(client, server):
    texts = {f"{n}.txt": f"Parcel zq{n}x has left." for n in range(40)} | {"7.txt": ""}
    ids = {name: upload(client, name, text).id for name, text in texts.items()}
    store, batches = client.vector_stores.create(), client.vector_stores.file_batches
    counts = batches.create_and_poll(store.id, file_ids=list(ids.values())).file_counts
    assert (counts.completed, counts.failed) == (39, 1)
    assert "empty" in settled_file(client, store, ids.pop("7.txt")).last_error.message
    for name in "0.txt", "8.txt", "24.txt", "39.txt":
        [hit] = search(client, store, f"zq{name[:-4]}x", max_num_results=1)
        assert (hit.file_id, hit.content[0].text) == (ids[name], texts[name])
    commits = "SELECT count(DISTINCT xmin::text) FROM vector_store_files WHERE id = ANY($1)"
    assert server.sql(commits, list(ids.values()))[0][0] < 39
