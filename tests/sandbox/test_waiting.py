"""Turns, patience and the first install. None of it depends on the kind of sandbox."""

import asyncio
import os

import pytest
from structlog.testing import capture_logs

from tests.sandbox.suite.pool import pool, until, use
from threadwell.sandbox import bubblewrap, preparation
from threadwell.sandbox import pool as pool_module
from threadwell.sandbox.base import SandboxUnavailable
from threadwell.sandbox.environment import Environment
from threadwell.sandbox.pool import Owner
from threadwell.settings import Settings

pytestmark = pytest.mark.usefixtures("available")


@pytest.fixture(scope="module")
def kind():
    return "bubblewrap"


@pytest.fixture(autouse=True)
def quick_notices(monkeypatch):
    monkeypatch.setattr(pool_module, "_NOTICE_SECONDS", 0.02)
    monkeypatch.setattr(preparation, "_REPORT_SECONDS", 0.02)


def test_a_projects_backlog_does_not_stand_before_another_projects_call(kind):
    served = []

    async def call(sandboxes, owner, session_id=None):
        async with sandboxes.session(owner, session_id):
            served.append(owner.project_id)

    async def scenario():
        async with pool(kind, sandbox_sessions=1) as sandboxes:
            async with sandboxes.session(Owner(1, "a"), None):
                owners = [Owner(1, "b"), Owner(1, "c"), Owner(2, "d")]
                calls = [asyncio.create_task(call(sandboxes, owner)) for owner in owners]
                await asyncio.sleep(0)
            await until(lambda: served)
            for each in calls:
                each.cancel()
            await asyncio.wait(calls)

    asyncio.run(scenario())
    assert served[0] == 2


def test_room_is_made_at_the_cost_of_the_project_that_has_most(kind):
    async def scenario():
        async with pool(kind, sandbox_sessions=3) as sandboxes:
            await use(sandboxes, "oldest", project_id=2)
            for thread_id in "abc":
                await use(sandboxes, thread_id)
            return {owner.thread_id for owner in sandboxes.held()}

    assert asyncio.run(scenario()) == {"oldest", "b", "c"}


def test_a_wait_for_a_turn_is_told_and_has_an_end(kind):
    waits = []

    async def scenario():
        async with pool(kind, sandbox_sessions=1) as sandboxes:
            async with sandboxes.session(Owner(1, "a"), None) as session:
                sandboxes._settings.sandbox_wait_seconds = 0.3
                with pytest.raises(SandboxUnavailable, match=r"still in use after 0\.3 seconds"):
                    async with sandboxes.session(Owner(2, "b"), None, waits.append):
                        pass
            sandboxes._settings.sandbox_wait_seconds = 60
            assert (await use(sandboxes, "a", session, "1"))[1] == "1"

    asyncio.run(scenario())
    assert set(waits) == {"busy"}


@pytest.fixture
def slow_install(monkeypatch, tmp_path):
    """A stand-in for uv that waits for the returned file, and then lends the real packages."""
    real, gate = Environment(Settings(_env_file=None).sandbox_cache_dir).path, tmp_path / "gate"
    (tmp_path / "uv").write_text(
        f"""#!/bin/sh
echo 'Downloading scipy (33.6MiB)'
until [ -e {gate} ]; do sleep 0.05; done
partial=$(echo {tmp_path}/cache/*.partial); rm -r "$partial"; ln -s {real} "$partial"
"""
    )
    (tmp_path / "uv").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    return gate


def test_preparing_begins_unasked_shows_progress_and_is_told_to_a_call(
    kind, slow_install, tmp_path
):
    def logged(**wanted):
        return any(wanted.items() <= entry.items() for entry in logs)

    async def scenario():
        settings = {"sandbox_prepare": True, "sandbox_cache_dir": tmp_path / "cache"}
        async with pool(kind, **settings) as sandboxes:
            await until(lambda: logged(event="preparing_sandbox", step="downloading scipy"))
            call = asyncio.create_task(use(sandboxes, "a", code="6 * 7"))
            await until(lambda: logged(event="waiting_for_sandbox", reason="preparing"))
            slow_install.touch()
            return (await call)[1]

    with capture_logs() as logs:
        assert asyncio.run(scenario()) == "42"
    assert [entry["event"] for entry in logs].count("sandbox_prepared") == 1


def test_ubuntus_apparmor_rule_is_named_with_its_remedy(kind, monkeypatch, tmp_path):
    refusal = "bwrap: setting up uid map: Permission denied"
    (tmp_path / "bwrap").write_text(f"#!/bin/sh\necho '{refusal}' >&2; exit 1")
    (tmp_path / "bwrap").chmod(0o755)
    (tmp_path / "rule").write_text("1\n")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(bubblewrap, "_packaged_program", lambda: None)
    monkeypatch.setattr(bubblewrap, "_APPARMOR_RULE", tmp_path / "rule")

    async def scenario():
        async with pool(kind) as sandboxes:
            return await sandboxes.check()

    finding = asyncio.run(scenario())
    assert not finding.ok
    assert refusal in finding.detail and "/etc/apparmor.d/bwrap" in finding.detail
