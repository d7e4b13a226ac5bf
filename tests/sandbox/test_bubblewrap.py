import asyncio
import subprocess
import sys

import pytest

from tests.sandbox.notebook import python
from tests.sandbox.suite import *  # noqa: F403
from tests.sandbox.suite.pool import pool, use
from tests.sandbox.suite.results import PNG
from tests.support.server import environment
from threadwell.sandbox.base import SandboxUnavailable

pytestmark = pytest.mark.usefixtures("available")


@pytest.fixture(scope="module")
def kind():
    return "bubblewrap"


@pytest.fixture
def no_engine(monkeypatch, tmp_path):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none")


def test_auto_uses_bubblewrap_where_no_engine_answers(no_engine):
    async def scenario():
        async with pool("auto") as sandboxes:
            return await sandboxes.check()

    finding = asyncio.run(scenario())
    assert (finding.ok, finding.detail) == (True, "bubblewrap")


def test_where_neither_works_both_reasons_and_remedies_are_given(no_engine, tmp_path):
    (tmp_path / "file").touch()

    async def scenario():
        async with pool("auto", sandbox_cache_dir=tmp_path / "file" / "cache") as sandboxes:
            await use(sandboxes, "a")

    with pytest.raises(SandboxUnavailable, match=r"No Docker .* DOCKER_HOST.* set THREADWELL_SAND"):
        asyncio.run(scenario())


def test_nothing_is_built_until_a_run_may_need_it(tmp_path):
    async def scenario():
        async with pool("bubblewrap", sandbox_cache_dir=tmp_path, sandbox_spares=1) as sandboxes:
            finding = await sandboxes.check()
            await asyncio.sleep(0.2)
            return finding

    assert "first use" in asyncio.run(scenario()).detail
    assert list(tmp_path.iterdir()) == []


def test_a_data_folder_among_the_systems_files_is_hidden():
    async def scenario():
        async with pool("bubblewrap", data_dir="/usr/share/doc") as sandboxes:
            return await use(sandboxes, "a", code="import os; os.listdir('/usr/share/doc')")

    assert asyncio.run(scenario())[1] == "[]"


def test_the_example_turns_a_csv_into_a_chart_and_a_file(
    code_server, model, tmp_path, pytestconfig
):
    model.reply(
        python(
            "import pandas\n"
            "totals = pandas.read_csv('/mnt/data/sales.csv').groupby('region').revenue.sum()\n"
            "totals.to_csv('/mnt/data/summary.csv'); totals.plot.bar()"
        )
    )
    model.reply("North leads. [Summary](sandbox:/mnt/data/summary.csv)")
    subprocess.run(
        [sys.executable, pytestconfig.rootpath / "examples/data_analysis.py", "--output", tmp_path],
        env=environment() | {"OPENAI_BASE_URL": code_server.url, "OPENAI_API_KEY": code_server.key},
        check=True,
    )
    [chart] = tmp_path.glob("*.png")
    assert chart.read_bytes().startswith(PNG)
    assert (tmp_path / "summary.csv").read_text() == "region,revenue\nNorth,3830\nSouth,3420\n"
