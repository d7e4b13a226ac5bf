"""Retakes the pictures of docs/playground.md, or every view in light, dark and narrow.

The server, the search and the sandbox are real. The model is scripted, and the usage of earlier
days is made up.
"""

import argparse
import json
import tempfile
import time
from contextlib import closing
from pathlib import Path

from playwright.sync_api import expect

from tests.api.console.browser import (
    add_admin_key,
    answer_with_marker,
    button,
    chat,
    choose_files,
    expect_status,
    field,
    inspector,
    new_page,
    open_browser,
    say,
    section,
    sign_in,
    start_from_sample,
)
from tests.support.mcp_server import McpServer
from tests.support.model import Call, Finish, Refuse, ScriptedModel
from tests.support.operations import new_key, organization
from tests.support.responses import respond, user
from tests.support.runs import finish_run, new_assistant, new_thread
from tests.support.server import Server, wait_for
from tests.support.services import ScriptedServices, settings_for

IMAGES = Path(__file__).parents[3] / "docs/images"
IN_THE_DOCS = ("playground", "failure", "usage")
LOOKS = {
    "dark": ({"width": 1440, "height": 900}, "dark"),
    "narrow": ({"width": 375, "height": 740}, "light"),
    "light": ({"width": 1440, "height": 900}, "light"),  # Last, since the tour goes on in it.
}
MODELS = {
    "scripted": {"input_price": 2, "output_price": 10},
    "scripted-large": {"fallback": "scripted"},
}
EARLIER_USAGE = """
    INSERT INTO usage_entries (project_id, id, used_at, kind, api_key_id, model, detail, requests,
        input_tokens, cached_tokens, output_tokens, input_cost, cached_cost, output_cost)
    SELECT project_id, gen_random_uuid(), day, 'completion', id, 'scripted', '', calls,
        calls * 1423, 0, calls * 187, calls * 1423 * 2e-6, 0, calls * 187 * 1e-5
    FROM api_keys, generate_series(now() - interval '29 days', now(), '1 day') AS day, LATERAL (
        SELECT (20 + abs(hashtext(name || day::date)) % 15) * length(name)
            / CASE WHEN extract(isodow FROM day) > 5 THEN 4 ELSE 1 END AS calls
    ) AS busy WHERE project_id IS NOT NULL AND name IN ('Helpdesk', 'Night batch', 'Wiki')"""
TARGETS = b"The goal is 35,000 euros of revenue a month. Bonuses are paid in January."
CODE = """\
import pandas as pd
sales = pd.read_csv("/mnt/data/sales.csv", index_col="month")
ax = sales.plot.bar(figsize=(7, 2.3), rot=0, legend=False)
ax.axhline(35_000, color="black", linestyle=":");"""


class Tour:
    """Each method leads on from the one before, and yields the name of each view it reaches."""

    def __init__(self, page, server, model, mcp):
        self.page, self.server, self.model, self.mcp = page, server, model, mcp

    def everything(self):
        building = self.arrive, self.ask, self.dialogs, self.trouble, self.threads, self.stores
        for part in (*building, self.reach, self.find, self.govern):
            yield from part()

    def tab(self, name):
        """Only a narrow screen shows the tabs."""
        self.page.locator(".playground > .tabs").get_by_text(name).dispatch_event("click")

    def section(self, name):
        section(self.page, name)

    def arrive(self):
        page = self.page
        page.goto("/")
        yield "sign-in"
        sign_in(page, self.server.key)
        for name in ("Threads", "Runs", "Vector stores", "Files", "Admin", "Playground"):
            self.section(name)
            yield f"empty-{name.split()[-1].lower()}"

    def ask(self):
        page, model = self.page, self.model
        self.tab("Assistant")
        field(page, "Name").fill("Sales analyst")
        field(page, "Instructions").fill("Answer from our documents and data. Cite your sources.")
        choose_files(page, "Add documents", {"targets.md": TARGETS})
        expect(page.get_by_text("1 of 1 file indexed")).to_be_visible()
        button(page, "Add function").click()
        yield "function"
        button(page, "Done").click()
        expect(button(page, "get_weather")).to_be_visible()
        yield "assistant"
        self.tab("Chat")
        page.get_by_role("button", name="Plot a CSV").click()
        expect(field(page, "Use of sales.csv")).to_be_visible()
        field(page, "Tool choice").select_option(index=0)
        yield "composer"
        model.reply(
            Call("file_search", {"queries": ["monthly revenue goal"]}), Finish(None, 486, 21)
        )
        model.reply(Call("code_interpreter", {"code": CODE}), Finish(None, 731, 74))
        model.respond = answer_with_marker(
            "The goal is 35,000 euros a month.{} Sales beat it in **October, November and "
            "December**, and peaked at 42,800."
        )
        say(page, "In which months did we beat our revenue goal? Plot it.")
        expect_status(page, "completed")
        expect(chat(page).get_by_role("img")).to_be_visible()
        yield "playground"

    def dialogs(self):
        page = self.page
        button(page, "Citation 1").click()
        yield "citation"
        page.keyboard.press("Escape")
        self.tab("Assistant")
        button(page, "Open a larger editor").click()
        yield "instructions"
        page.keyboard.press("Escape")
        button(page, "Code").click()
        yield "code"
        page.keyboard.press("Escape")
        self.tab("Chat")

    def trouble(self):
        page, model = self.page, self.model
        button(page, "New thread").click()
        model.reply(Call("get_weather", {"city": "Oslo"}))
        expect(page.get_by_text("Try your assistant")).to_be_visible()
        say(page, "Do I need a coat in Oslo?")
        field(page, "Output of get_weather").fill('{"celsius": 4}')
        yield "function-call"
        model.reply(Refuse(404, {"error": {"message": "The model is not loaded."}}))
        button(page, "Submit outputs").click()
        expect_status(page, "failed")
        yield "failed"
        button(page, "Inspect").click()
        expect(inspector(page)).to_be_visible()
        yield "inspector"

    def threads(self):
        page, model = self.page, self.model
        page.goto("/#/playground")
        model.reply(Call("file_search", {"queries": ["paid leave", "holiday allowance"]}))
        model.respond = answer_with_marker(
            "## Leave\n\nYou get **28 days**.{}\n\n| Kind | Days |\n|---|--:|\n| Paid | 28 |\n"
            "| Carried over | 5 |\n\n- Ask in `#people`\n- Plan early\n\n"
            "```python\nleft = 28 - 3\n```\n\n"
            r"With \(m\) months worked: $$d = \left\lceil \frac{{28 m}}{{12}} \right\rceil$$"
            "\n\nلديك 28 يوما من الإجازة."
        )
        start_from_sample(page, "Get a cited answer")
        expect_status(page, "completed")
        self.section("Threads")
        yield "threads"
        page.get_by_role("link", name="How many days").click()
        yield "thread"

    def stores(self):
        page = self.page
        self.section("Vector stores")
        page.get_by_role("link", name="Documents of").click()
        choose_files(page, "Drop documents here, or choose them", {"scan.pdf": b"%PDF-1.7 broken"})
        expect(page.get_by_text("1 failed")).to_be_visible()
        field(page, "Search query").fill("When are bonuses paid?")
        page.keyboard.press("Enter")
        expect(page.locator(".hits")).to_be_visible()
        yield "store"
        self.section("Files")
        yield "files"

    def reach(self):
        page, model = self.page, self.model
        page.goto("/#/playground/new")
        field(page, "Web search").check()
        field(page, "Image generation").check()
        button(page, "Add MCP server").click()
        field(page, "Label").fill("diary")
        field(page, "URL").fill(self.mcp.url)
        yield "mcp"
        button(page, "Done").click()
        model.reply(Call("web_search", {"query": "tides at Brest"}))
        model.reply(Call("diary__record", {"note": "High water at 06:12"}))
        model.reply("High water is at 06:12.【web1】 I have noted it.")
        choose_files(page, "Attach files", {"tides.pdf": b"%PDF-1.7 broken"})
        say(page, "When is high water at Brest? Note it down.")
        chat(page).get_by_label("Approve", exact=True).check()
        yield "approval"
        button(page, "Send the decision").click()
        expect_status(page, "completed")
        yield "tools"

    def find(self):
        page, model, server = self.page, self.model, self.server
        admin = organization(server)
        [project] = admin.projects.list()
        accounts = admin.projects.service_accounts
        keys = [accounts.create(project.id, name=name).api_key for name in ("Wiki", "Night batch")]
        accounts.create(admin.projects.create(name="support").id, name="Helpdesk")
        server.sql(EARLIER_USAGE)
        client = server.client(api_key=keys[-1].value)
        model.respond = lambda request: ["It was sent on Monday.", Finish(None, 412, 9)]
        assistant = new_assistant(client, model="scripted-large")
        for question in ("Where is my refund?", "Can I get a refund for the broken kettle?"):
            finish_run(client, assistant, new_thread(client, question))
        model.reply(Refuse(500, {"error": {"message": "CUDA out of memory."}}))
        model.reply(Refuse(404, {"error": {"message": "The model is not loaded."}}))
        question = "Has the refund for order 4471 been sent?"
        finish_run(client, assistant, new_thread(client, question, metadata={"customer": "17"}))
        given = [{"role": "developer", "content": "Be brief."}, user("Was my parcel sent?")]
        response = respond(client, given, model="scripted")
        wait_for(lambda: not server.sql("SELECT FROM unindexed"))

        self.section("Usage")
        add_admin_key(page, new_key(server))
        page.goto(f"/#/runs/{response.id}")
        yield "response"
        self.section("Runs")
        page.get_by_text("More filters").click()
        field(page, "Find runs").fill("refund")
        expect(page.locator(".list a")).to_have_count(3)
        yield "runs"
        page.get_by_role("link", name=question).click()
        expect(inspector(page).locator(".why")).to_be_visible()
        yield "failure"

    def govern(self):
        page = self.page
        self.section("Usage")
        field(page, "By").select_option(label="Key")
        expect(page.get_by_role("link", name="Night batch")).to_be_visible()
        yield "usage"
        page.get_by_role("link", name="Night batch").click()
        button(page, "New webhook").click()
        field(page, "Name").fill("Pager")
        field(page, "URL").fill(self.mcp.url)  # It takes no events, so deliveries fail.
        field(page, "response.completed").check()
        yield "webhook"
        button(page, "Create").click()
        button(page, "Done").click()
        yield "project"
        respond(self.server.client(), model="scripted")
        wait_for(lambda: self.server.sql("SELECT FROM webhook_deliveries WHERE attempts > 0"))
        button(page, "Deliveries to Pager").click()
        yield "deliveries"


def views(browser):
    with (
        closing(ScriptedModel()) as model,
        closing(ScriptedServices()) as services,
        McpServer() as mcp,
        tempfile.TemporaryDirectory() as folder,
        Server(
            folder,
            model_base_url=model.url,
            model="scripted",
            models=json.dumps(MODELS),
            model_context_window=128_000,
            model_retries=0,
            sandbox="auto",
            keep_requests_hours=1,
            outbound_allow=mcp.address,
            **settings_for(services),
        ) as server,
        new_page(browser, server, viewport=LOOKS["light"][0]) as page,
    ):
        for name in Tour(page, server, model, mcp).everything():
            page.mouse.move(0, 0)
            time.sleep(0.6)  # For names and pictures, which load after their view.
            yield name, page


def main():
    parser = argparse.ArgumentParser(prog="scripts/screenshots", description=__doc__)
    parser.add_argument("--all", type=Path, metavar="FOLDER", help="take every view, into FOLDER")
    folder = parser.parse_args().all
    with open_browser() as browser:
        for name, page in views(browser):
            if not folder and name in IN_THE_DOCS:
                page.screenshot(path=IMAGES / f"{name}.png")
            for look, (size, scheme) in LOOKS.items() if folder else ():
                page.set_viewport_size(size)
                page.emulate_media(color_scheme=scheme)
                page.screenshot(path=folder / f"{name}-{look}.png")


if __name__ == "__main__":
    main()
