"""On a server that has every tool, prices, a fallback, and keeps its requests."""

import json
import re
from contextlib import closing

import openai
import pytest
from playwright.sync_api import expect

from tests.api.console.axe import expect_accessible
from tests.api.console.browser import (
    add_admin_key,
    button,
    chat,
    dialog,
    expect_status,
    field,
    inspector,
    say,
    section,
    sign_in,
)
from tests.support.listener import Listener
from tests.support.mcp_server import McpServer
from tests.support.model import Call, Finish, Refuse
from tests.support.operations import new_key, organization
from tests.support.runs import finish_run, new_assistant, new_thread
from tests.support.server import Server, wait_for
from tests.support.services import TIDES, ScriptedServices, settings_for

MODELS = {
    "gpt-4o": {"input_price": 2, "output_price": 10},
    "large": {"fallback": "gpt-4o"},
}
# One in ten has failed, so that neither the status nor the first page gives the wanted one away.
CROWD = """
    WITH project AS (SELECT id FROM projects WHERE name = $1), made AS (
        INSERT INTO threads (project_id, id)
        SELECT id, 'thread_' || n FROM project, generate_series(1, 9999) AS n
        RETURNING project_id, id, seq
    ), asked AS (
        INSERT INTO messages (project_id, id, thread_id, position, role, status, content)
        SELECT project_id, 'msg_' || seq, id, 1, 'user', 'completed', json_build_array(
            json_build_object('kind', 'text', 'annotations', '[]'::json,
                              'text', 'Where is my order ' || seq || '?'))
        FROM made
    )
    INSERT INTO runs (project_id, id, thread_id, status, model, expires_at, last_error)
    SELECT project_id, 'run_' || seq, id, CASE seq % 10 WHEN 0 THEN 'failed' ELSE 'completed' END,
        'gpt-4o', now(),
        CASE seq % 10 WHEN 0 THEN '{"code": "server_error", "message": "Another."}'::json END
    FROM made"""


@pytest.fixture(scope="module")
def mcp():
    with McpServer() as started:
        yield started


@pytest.fixture(scope="module")
def receiver():
    with Listener() as started:
        yield started


@pytest.fixture(scope="module")
def server(server, model_server, mcp, receiver, tmp_path_factory):
    with (
        closing(ScriptedServices()) as services,
        Server(
            tmp_path_factory.mktemp("operator"),
            database_url=server.new_database(),
            model_base_url=model_server.url,
            model_context_window=128_000,
            model_retries=0,
            models=json.dumps(MODELS),
            keep_requests_hours=1,
            outbound_allow=f"{mcp.address},127.0.0.1:{receiver.port}",
            **settings_for(services),
        ) as started,
    ):
        yield started


def test_the_new_tools_are_switched_on_used_and_approved(page, visit, model, mcp):
    model.reply(Call("web_search", {"query": "tides at Brest"}))
    model.reply(Call("image_generation", {"prompt": "A harbour."}))
    model.reply(Call("box__record", {"note": "first"}), Call("box__record", {"note": "second"}))
    model.reply("High water is at 06:12.【web1】")
    visit()
    field(page, "Web search").check()
    field(page, "Image generation").check()
    button(page, "Add MCP server").click()
    field(page, "Label").fill("box")
    field(page, "URL").fill(mcp.url)
    field(page, "Bearer token").fill("the-token")
    button(page, "Done").click()
    say(page, "When is high water?")
    chat(page).get_by_label("Approve", exact=True).first.check()
    chat(page).get_by_label("Refuse").last.check()
    field(page, "Reason").last.fill("Once is enough.")
    expect_accessible(page)
    assert mcp.calls == []
    button(page, "Send the decision").click()

    expect_status(page, "completed")
    assert mcp.calls == [("record", {"note": "first"})]
    assert "Once is enough." in json.dumps(model.last_messages)
    expect(chat(page).locator("summary")).to_contain_text(
        ["Web search2 results", "Image generation", "approved", "refused", "box: record"]
    )
    expect(chat(page).get_by_role("img")).to_have_js_property("naturalWidth", 1)
    expect(chat(page).locator("a.chip")).to_have_attribute("href", TIDES[0])

    # What the page reads back is masked, and writing it back must lose nothing.
    page.reload()
    expect(field(page, "Web search")).to_be_checked()
    field(page, "Image generation").uncheck()
    button(page, "Save").click()
    expect(button(page, "Save")).to_be_disabled()
    mcp.reset()
    button(page, "New thread").click()
    expect(page.get_by_text("Try your assistant")).to_be_visible()
    say(page, "Hello?")
    expect_status(page, "completed")
    assert mcp.requests[0]["authorization"] == "Bearer the-token"


def test_an_admin_makes_a_project_with_a_key_limits_and_a_webhook(page, visit, server, receiver):
    visit("", new_key(server))
    button(page, "New").click()
    field(page, "Name").fill("<b>Support</b>")
    page.keyboard.press("Enter")
    button(page, "New key").click()
    field(page, "Name").fill("Helpdesk")
    field(page, "Expires").select_option(label="In 30 days")
    button(page, "Create").click()
    key = dialog(page).locator("pre").inner_text()
    button(page, "Done").click()

    button(page, "Rename Helpdesk").click()
    field(page, "Name").fill("Front desk")
    page.keyboard.press("Enter")
    expect(button(page, "Revoke Front desk")).to_be_visible()

    field(page, "Tokens a month").fill("5000")
    field(page, "Storage in GiB").fill("1.5")
    button(page, "Save limits").click()
    field(page, "Idle days").fill("30")
    button(page, "Save retention").click()
    button(page, "Delete idle threads").click()
    button(page, "New webhook").click()
    field(page, "Name").fill("Pager")
    field(page, "URL").fill(f"{receiver.url}/pager")
    field(page, "thread.run.completed").check()
    button(page, "Create").click()
    secret = dialog(page).locator("pre").inner_text()
    button(page, "Done").click()
    expect_accessible(page)

    project = organization(server).projects.retrieve(page.url.rpartition("/")[2])
    assert (project.name, project.retention_days) == ("<b>Support</b>", 30)
    limits = {name: value for name, value in project.limits.items() if value is not None}
    assert limits == {"max_tokens_per_month": 5000, "max_stored_bytes": 3 * 2**29}
    client = server.client(api_key=key)
    renamed = client.get("/key", cast_to=object)
    assert (renamed["name"], renamed["expires_at"] is not None) == ("Front desk", True)
    run = finish_run(client)
    [heard] = wait_for(lambda: receiver.requests)
    assert client.webhooks.unwrap(heard.body, dict(heard.headers), secret=secret).data.id == run.id
    button(page, "Deliveries to Pager").click()
    expect(dialog(page).locator("tbody tr")).to_contain_text([run.id])
    button(page, "Send again").click()
    wait_for(lambda: len(receiver.requests) == 2)
    page.keyboard.press("Escape")

    section(page, "Threads")
    expect(page.get_by_text("This needs a project's key")).to_be_visible()
    sign_in(page, key)
    expect(page.get_by_role("link", name="Hello?")).to_be_visible()


def test_an_operator_finds_a_failure_among_10000_runs_and_revokes_its_key(
    page, visit, server, model, project_name
):
    admin = organization(server)
    project = admin.projects.create(name=project_name)
    key = admin.projects.service_accounts.create(project.id, name="Night batch").api_key
    client = server.client(api_key=key.value)
    model.reply("Done.", Finish(None, 90_000, 2_000))
    finish_run(client)
    model.reply(Refuse(500, {"error": {"message": "Out of memory."}}))
    model.reply(Refuse(400, {"error": {"message": "The template is broken."}}))
    question = "Where is my order of zucchini?"
    failed = finish_run(client, new_assistant(client, model="large"), new_thread(client, question))
    server.sql("DELETE FROM runs WHERE status = 'completed'")  # Its usage must outlive it.
    server.sql(CROWD, project_name)
    server.sql("DELETE FROM unindexed WHERE run_id IS NULL")  # Only the runs are searched.
    wait_for(lambda: not server.sql("SELECT FROM unindexed LIMIT 1"))

    visit("runs", new_key(server, project_name))
    field(page, "Status").select_option("failed")
    expect(page.locator(".list .badge")).to_have_text(["failed"] * 25)
    expect(page.get_by_text(question)).to_have_count(0)
    field(page, "Find runs").fill("zucchini")
    expect(page.locator(".list a")).to_have_count(1)
    page.get_by_role("link", name=question).click()

    report = inspector(page)
    expect(report).to_contain_text(failed.id)
    expect(report.locator(".problem")).to_contain_text("The template is broken.")
    expect(report.locator(".why .bad")).to_have_text(
        [re.compile("^large on default failed .status 500"), re.compile("^The fallback gpt-4o")]
    )
    expect(report.get_by_role("link", name=key.id)).to_be_visible()
    expect_accessible(page)
    button(report, "Request").first.click()
    expect(dialog(page)).to_contain_text(question)
    page.keyboard.press("Escape")

    report.get_by_role("link", name="That day's").click()
    add_admin_key(page, new_key(server))
    expect(page.locator("tbody td")).to_have_text(
        [f"Night batch · {project_name}", "92,000", "90,000", "2,000", "1", "$0.20"]
    )
    expect(page.locator(".chart").get_by_role("img", name="92,000")).to_have_count(1)
    expect_accessible(page)

    page.get_by_role("link", name="Night batch").click()
    button(page, "Revoke Night batch").click()
    button(page, "Revoke").click()
    expect(page.locator("tr[aria-current] .badge")).to_have_text("revoked")
    with pytest.raises(openai.AuthenticationError):
        client.models.list()
