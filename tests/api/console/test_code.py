import asyncio
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.api.console.browser import button, chat, downloaded, expect_status, start_from_sample
from tests.sandbox.notebook import Notebook, Sleep, python
from tests.support.model import Call, Gate
from tests.support.responses import respond
from tests.support.server import Server, wait_for
from threadwell.sandbox.base import SandboxUnavailable
from threadwell.sandbox.launcher import Launcher
from threadwell.settings import Settings


@pytest.fixture(scope="module")
def server(server, model_server, tmp_path_factory):
    """One that runs code."""
    with closing(Launcher(Settings(_env_file=None, sandbox="auto"))) as launcher:
        try:
            asyncio.run(launcher.probe())
        except SandboxUnavailable as reason:
            pytest.skip(str(reason))
    settings = {"database_url": server.new_database(), "model_base_url": model_server.url}
    with Server(
        tmp_path_factory.mktemp("code"),
        sandbox="auto",
        sandbox_spares=0,
        sandbox_sessions=1,
        **settings,
    ) as started:
        yield started


def test_a_newcomer_plots_a_csv_and_downloads_what_the_code_made(page, visit, model):
    typing, answering = Gate(), Gate()
    rest = (
        "d.read_csv('/mnt/data/sales.csv')\\nsales.plot()\\nprint('total', sales.revenue.sum())\\n"
        "sales.head(1).to_csv('/mnt/data/first.csv', index=False)\"}"
    )
    model.reply(
        Call("code_interpreter", ['{"code": "import pandas as pd\\nsales = p', typing, rest])
    )
    model.reply(answering, "Here is [the first row](sandbox:/mnt/data/first.csv).")
    visit()
    start_from_sample(page, "Plot a CSV")
    expect(chat(page).locator("pre")).to_have_text("import pandas as pd\nsales = p")
    typing.open()
    expect(chat(page)).to_contain_text("total 351600")
    answering.open()
    expect_status(page, "completed")
    expect(chat(page).get_by_role("img")).to_have_count(1)
    assert chat(page).get_by_role("img").evaluate("(image) => image.naturalWidth") > 100
    link = button(page, "the first row")
    assert downloaded(page, link) == ("first.csv", "month,revenue\nJan,18200\n")


def test_code_that_must_wait_for_a_sandbox_says_so(page, visit, server, model):
    sleep = Sleep()
    model.reply(python(sleep.code))
    with server.client() as client:
        Notebook(client, model).start()
    sleeper = wait_for(sleep.process)
    model.reply(python("1 + 1"))
    visit()
    start_from_sample(page, "Plot a CSV")
    notice = chat(page).get_by_text("Every sandbox is in use")
    expect(notice).to_be_visible()

    model.reply(python("2 + 2"))
    tools = [{"type": "code_interpreter", "container": {"type": "auto"}}]
    response = respond(server.client(), "And this.", tools=tools, background=True)
    page.goto(f"/#/runs/{response.id}")
    expect(chat(page).locator(".bubble")).to_have_text("And this.")
    expect(notice).to_be_visible()
    sleeper.kill()
    expect_status(page, "completed")
    expect(notice).to_have_count(0)
