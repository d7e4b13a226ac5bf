"""Retakes docs/images/playground.png, or every view in light, dark and narrow.

The server, the search and the sandbox are real. The model is scripted.
"""

import argparse
import tempfile
import time
from pathlib import Path

from playwright.sync_api import expect

from tests.api.console.browser import (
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
    sign_in,
    start_from_sample,
)
from tests.support.model import Call, Finish, Refuse, ScriptedModel
from tests.support.server import Server

README_IMAGE = Path(__file__).parents[3] / "docs/images/playground.png"
LOOKS = {
    "light": {"viewport": {"width": 1440, "height": 900}},
    "dark": {"viewport": {"width": 1440, "height": 900}, "color_scheme": "dark"},
    "narrow": {"viewport": {"width": 375, "height": 740}},
}
TARGETS = b"The goal is 35,000 euros of revenue a month. Bonuses are paid in January."
CODE = """\
import pandas as pd
sales = pd.read_csv("/mnt/data/sales.csv", index_col="month")
ax = sales.plot.bar(figsize=(7, 2.3), rot=0, legend=False)
ax.axhline(35_000, color="black", linestyle=":");"""


class Tour:
    """Each method leads on from the one before, and yields the name of each view it reaches."""

    def __init__(self, page, server, model):
        self.page, self.server, self.model = page, server, model

    def everything(self):
        for part in (self.arrive, self.ask, self.dialogs, self.trouble, self.threads, self.stores):
            yield from part()

    def tab(self, name):
        if button(self.page, name).is_visible():
            button(self.page, name).click()

    def section(self, name):
        self.page.get_by_role("navigation").get_by_text(name).click()

    def arrive(self):
        page = self.page
        page.goto("/")
        yield "sign-in"
        sign_in(page, self.server.key)
        for name in ("Threads", "Vector stores", "Files", "Playground"):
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
            "```python\nleft = 28 - 3\n```"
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


def views(browser, look):
    model = ScriptedModel()
    settings = {"model_base_url": model.url, "model": "scripted", "sandbox": "auto"}
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, model_context_window=128_000, **settings) as server,
        new_page(browser, server, **LOOKS[look]) as page,
    ):
        for name in Tour(page, server, model).everything():
            page.mouse.move(0, 0)
            time.sleep(0.6)  # For names and pictures, which load after their view.
            yield name, page
    model.close()


def main():
    parser = argparse.ArgumentParser(prog="scripts/screenshots", description=__doc__)
    parser.add_argument("--all", type=Path, metavar="FOLDER", help="take every view, into FOLDER")
    folder = parser.parse_args().all
    with open_browser() as browser:
        for look in LOOKS if folder else ["light"]:
            for name, page in views(browser, look):
                if folder:
                    page.screenshot(path=folder / f"{name}-{look}.png")
                elif name == "playground":
                    page.screenshot(path=README_IMAGE)
                    break


if __name__ == "__main__":
    main()
