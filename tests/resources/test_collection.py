import asyncio
from types import SimpleNamespace
from unittest.mock import AsyncMock

from tests.support.server import wait_for
from threadwell.resources.exchanges import EXCHANGES
from threadwell.resources.runs import PLAIN_RUNS
from threadwell.resources.threads import THREADS

UNBUILT = "SELECT FROM wanted_indexes WHERE to_regclass(name) IS NULL"


def test_an_id_is_looked_up_by_the_primary_key_in_a_new_database(start_server):
    server, db = start_server(), SimpleNamespace(project_id=1, row=AsyncMock(return_value=None))
    wait_for(lambda: not server.sql(UNBUILT))
    for collection in THREADS, PLAIN_RUNS, EXCHANGES:
        asyncio.run(collection.find(db, "any"))
        query, *arguments = db.row.call_args.args
        [first_line], *_ = server.sql(f"EXPLAIN {query}", *arguments)
        assert f"using {collection.table}_pkey" in first_line
