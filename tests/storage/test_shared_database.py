"""A database that has other things in it."""

import asyncio
import secrets

import pytest

from tests.support.server import Server, run_sql
from tests.support.stores import new_store, search
from threadwell.errors import SetupError
from threadwell.storage.migrate import migrate
from threadwell.storage.survey import survey
from threadwell.storage.version import is_current, newest_revision

HIDDEN_VECTOR = ["CREATE SCHEMA extensions", "CREATE EXTENSION vector SCHEMA extensions"]
OTHER_PROGRAM = [
    "CREATE TABLE alembic_version AS SELECT '{version}'::varchar AS version_num",
    "CREATE TABLE files AS SELECT 'theirs' AS name",
]


def database_with(server, *statements, version="3f2a9c"):
    url = server.empty_database()
    for statement in statements:
        run_sql(url, statement.format(version=version))
    return url


def migrated(url):
    async def twice():
        address = await survey(url, None)
        assert not await is_current(address)
        await migrate(address)
        return await is_current(await survey(url, None))

    return asyncio.run(twice())


def test_it_lives_beside_another_program_with_pgvector_off_the_path(server, tmp_path):
    url, another = (database_with(server, *HIDDEN_VECTOR, *OTHER_PROGRAM) for _ in "12")
    with Server(tmp_path, database_url=url) as guest:
        client = guest.client()
        assert search(client, new_store(client, {"a.txt": "The moon makes tides."}), "sea")
    guest.command("backup", tmp_path / "backup").check_returncode()
    restored = Server(tmp_path, database_url=another).command("restore", tmp_path / "backup")

    assert restored.returncode == 0, restored.stderr
    for each in (url, another):
        assert list(map(tuple, run_sql(each, "TABLE public.alembic_version"))) == [("3f2a9c",)]
        assert list(map(tuple, run_sql(each, "TABLE public.files"))) == [("theirs",)]
        assert len(run_sql(each, "TABLE threadwell.files")) == 1


def test_another_programs_version_is_not_taken_for_ours_even_if_equal(server):
    statements = "CREATE EXTENSION vector", *OTHER_PROGRAM
    assert migrated(database_with(server, *statements, version=newest_revision()))


def test_a_chosen_schema_is_used(server):
    url = database_with(server, "CREATE EXTENSION vector", "CREATE SCHEMA mine", *OTHER_PROGRAM)
    assert migrated(f"{url}&options=-csearch_path=mine")
    assert run_sql(url, "TABLE mine.files") == []


@pytest.mark.parametrize(
    ("statements", "remedy"),
    [
        (HIDDEN_VECTOR, "GRANT USAGE ON SCHEMA extensions"),
        (["CREATE EXTENSION vector", *OTHER_PROGRAM], "CREATE SCHEMA threadwell"),
        (["CREATE EXTENSION vector", OTHER_PROGRAM[1]], '"files" already exists.*search_path'),
    ],
)
def test_what_cannot_work_names_its_remedy(server, statements, remedy):
    user = f"user_{secrets.token_hex(4)}"
    role = f"CREATE ROLE {user} LOGIN", f"GRANT CREATE ON SCHEMA public TO {user}"
    with pytest.raises(SetupError, match=remedy):
        migrated(database_with(server, *role, *statements).replace("threadwell@", f"{user}@"))
