"""Sessions as one process keeps them: the cap, idleness, spares and crashes."""

import asyncio
import subprocess
import sys
import textwrap

import psutil

from tests.sandbox.notebook import Sleep
from tests.support.server import wait_for
from threadwell.metrics import Metrics
from threadwell.sandbox.pool import Owner, open_sandboxes
from threadwell.settings import Settings


def pool(kind, metrics=None, **settings):
    settings = Settings(_env_file=None, sandbox=kind, **{"sandbox_spares": 0, **settings})
    return open_sandboxes(settings, metrics or Metrics())


async def use(sandboxes, thread_id, earlier=None, code="pass", project_id=1):
    async with sandboxes.session(Owner(project_id, thread_id), earlier and earlier.id) as session:
        return session, (await session.run(code)).ran.logs.strip()


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


def test_the_longest_idle_session_goes_first_and_a_busy_one_never(kind):
    async def scenario():
        metrics = Metrics()
        async with pool(kind, metrics, sandbox_sessions=2) as sandboxes:
            (first, _), (second, _) = await asyncio.gather(use(sandboxes, "a"), use(sandboxes, "b"))
            await use(sandboxes, "a", first)
            third, _ = await use(sandboxes, "c")
            assert (first.closed, second.closed) == (False, True)
            assert metrics.registry.get_sample_value("threadwell_sandboxes") == 2

            async with sandboxes.session(Owner(1, "a"), first.id):
                async with sandboxes.session(Owner(1, "c"), third.id):
                    waiting = asyncio.create_task(use(sandboxes, "d", code="'in'"))
                    await asyncio.sleep(0.1)
                    assert not (first.closed or third.closed or waiting.done())
                assert (await waiting)[1] == "'in'"
            assert (first.closed, third.closed) == (False, True)
        assert first.closed

    asyncio.run(scenario())


def test_an_idle_session_ends_while_the_spare_stays_warm(kind):
    async def scenario():
        async with pool(kind, sandbox_spares=1, sandbox_idle_seconds=0.3) as sandboxes:
            await sandboxes.spares_ready()
            await asyncio.sleep(0.5)
            session, preloaded = await use(
                sandboxes, "a", code="import sys; 'pandas' in sys.modules"
            )
            assert preloaded == "True"
            await until(lambda: session.closed)

    asyncio.run(scenario())


CRASHING_WORKER = """
    import asyncio, sys
    from threadwell.metrics import Metrics
    from threadwell.sandbox.pool import Owner, open_sandboxes
    from threadwell.settings import Settings

    async def main():
        settings = Settings(_env_file=None, sandbox=sys.argv[1], sandbox_spares=0)
        async with open_sandboxes(settings, Metrics()) as pool:
            async with pool.session(Owner(1, "a"), None) as session:
                await session.run(sys.argv[2])

    asyncio.run(main())
"""


def test_a_killed_worker_leaves_no_sandbox_and_harms_no_other_workers(kind):
    sleep = Sleep()

    async def scenario(worker):
        async with pool(kind) as survivor:
            session, _ = await use(survivor, "a", code="kept = 7")
            sleeper = await asyncio.to_thread(wait_for, sleep.process)
            processes = [sleeper, *sleeper.parents()[:2]]  # With the kernel and the driver.
            worker.kill()
            await until(lambda: not any(map(is_running, processes)))
            async with pool(kind) as restarted:
                await restarted.remove_orphans()
            assert (await use(survivor, "a", session, "kept"))[1] == "7"

    command = [sys.executable, "-c", textwrap.dedent(CRASHING_WORKER), kind, sleep.code]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as worker:
        try:
            asyncio.run(scenario(worker))
        finally:
            worker.kill()


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_doctor_runs_code_and_names_the_sandbox(kind):
    async def scenario():
        async with pool(kind) as sandboxes:
            return await sandboxes.check()

    finding = asyncio.run(scenario())
    assert (finding.ok, finding.detail) == (True, kind)
