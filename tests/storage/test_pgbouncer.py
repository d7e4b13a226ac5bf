"""Against Debian's PgBouncer."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.pgbouncer import pgbouncer
from tests.support.runs import start_run, streamed_text
from tests.support.server import Server, run_sql
from tests.support.stores import ask, new_store, searching
from threadwell.errors import SetupError
from threadwell.settings.server import ServerSettings
from threadwell.storage.checkup import check_database
from threadwell.storage.database import open_database
from threadwell.storage.survey import survey

LIMITS = """SELECT string_agg(current_setting(name), ' ') FROM unnest(ARRAY[
    'statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'synchronous_commit'
]) AS name"""
IGNORED = "statement_timeout,lock_timeout,idle_in_transaction_session_timeout,jit,options"


async def findings(server):
    """What `doctor` says of its database."""
    return [finding async for finding in check_database(ServerSettings(**server.settings))]


@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_a_new_installation_works_and_is_backed_up(server, model, tmp_path, mode):
    direct = server.empty_database()
    size = {"default_pool_size": 2} if mode == "transaction" else {}
    with pgbouncer(server, pool_mode=mode, **size) as bouncer:
        settings = {
            "database_url": bouncer.url(direct),
            "database_direct_url": direct if mode == "transaction" else None,
            "model_base_url": model.url,
        }
        model.respond = lambda request: (
            ["Found", " it."] if request["messages"][-1]["role"] == "tool" else [ask("tides")]
        )
        with Server(tmp_path, **settings) as pooled:
            client = pooled.client()
            assistant = searching(client, new_store(client, {"a.txt": "The moon makes tides."}))

            def answer(_):
                return streamed_text(list(start_run(client, assistant, stream=True)))

            with ThreadPoolExecutor(4) as clients:
                assert set(clients.map(answer, range(8))) == {"Found it."}
            assert "The moon" in model.last_messages[-1]["content"]
            assert '"level": "error"' not in pooled.output
        pooled.command("backup", tmp_path / "backup").check_returncode()
        [finding] = asyncio.run(findings(pooled))
        assert finding.ok
        assert f"{mode} mode" in finding.detail


@pytest.mark.parametrize("ignored", ["", IGNORED])
@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_the_time_limits_hold_and_reach_no_other_client(server, mode, ignored):
    direct = server.database_url

    async def limits(url, direct_url=None):
        async with open_database(await survey(url, direct_url), 1) as database:
            async with database.transaction(0) as db:
                together = await db.value(LIMITS)
            sessions = database.statements(0), database.for_queue(), database.statements(0)
            return [together, *[await session.value(LIMITS) for session in sessions]]

    with pgbouncer(server, pool_mode=mode, ignore_startup_parameters=ignored) as bouncer:
        through = asyncio.run(limits(bouncer.url(direct), direct if mode != "session" else None))
        other = run_sql(bouncer.url(direct), LIMITS)

    assert through == asyncio.run(limits(direct))
    assert "0" not in through[0].split()
    assert other == run_sql(direct, LIMITS)


def test_transaction_mode_without_a_direct_url_is_refused_alike_by_serve_and_doctor(
    server, tmp_path
):
    with pgbouncer(server, pool_mode="transaction") as bouncer:
        pooled = Server(tmp_path, database_url=bouncer.url(server.database_url))
        serve, doctor = pooled.command("serve", "--port", "0"), pooled.command("doctor")
    [sentence] = serve.stderr.splitlines()
    assert "set THREADWELL_DATABASE_DIRECT_URL" in sentence
    assert f"FAIL  database: {sentence[sentence.index('PostgreSQL') :]}" in doctor.stdout


def test_a_direct_url_must_lead_to_the_same_database(server):
    with pytest.raises(SetupError, match="different databases"):
        asyncio.run(survey(server.database_url, server.empty_database()))
