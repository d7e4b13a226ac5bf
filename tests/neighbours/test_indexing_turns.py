import asyncio

from tests.support.operations import new_project_key
from tests.support.server import run_sql
from tests.support.stores import add, upload
from threadwell.storage.address import Address
from threadwell.storage.migrate import migrate, schema_connection, upgrade


def test_a_backlog_holds_up_neither_another_project_nor_its_own_small_file(start_server, endpoints):
    server = start_server(embedding_base_url=endpoints.url, embedding_model="scripted")
    noisy, quiet = server.client(), server.client(api_key=new_project_key(server))
    large = "Open the valve slowly." + "\n" * 2**20  # The embedder holds each of these.
    backlog = [upload(noisy, f"{number}.txt", large).id for number in range(8)]
    store = noisy.vector_stores.create(file_ids=backlog)
    endpoints.wait_until_holding(4)

    for client, text in ((quiet, "One line."), (quiet, "A" + large[-(2**20) :]), (noisy, "Mine.")):
        assert add(client, client.vector_stores.create(), "a.txt", text).status == "completed"
    assert noisy.vector_stores.retrieve(store.id).file_counts.in_progress == 8
    endpoints.released.set()


def test_jobs_of_the_first_release_are_given_to_their_projects(server):
    async def as_released(address):
        async with schema_connection(address) as connection:
            await connection.run_sync(upgrade, "0004")

    url = server.empty_database()
    asyncio.run(as_released(Address.of(url)))
    run_sql(
        url,
        """INSERT INTO pgqueuer (entrypoint, priority, status, payload) VALUES
               ('indexing', 0, 'queued', '[7,21]'), ('indexing', 1, 'picked', '[8,22]'),
               ('runs', 0, 'queued', '{"project_id":9,"run_id":"run_a","leg":1}')""",
    )
    asyncio.run(migrate(Address.of(url)))
    assert [row[0] for row in run_sql(url, "SELECT owner FROM pgqueuer ORDER BY id")] == [*"789"]
