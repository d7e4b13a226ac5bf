"""Real Chromium, and the gestures that the tests and the screenshots share."""

import re
import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.support.model import Finish

PATIENCE_MS = 60_000  # It only keeps a failure from hanging.
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def find_chromium():
    """The headless shell is the same engine, and draws no window around each page."""
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def open_browser():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_OFFLINE)
        yield browser
        browser.close()


def new_page(browser, server, **options):
    defaults = {"viewport": {"width": 1360, "height": 860}, "reduced_motion": "reduce"}
    page = browser.new_page(base_url=server.root_url, **defaults | options)
    page.set_default_timeout(PATIENCE_MS)
    return page


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def field(within, label):
    return within.get_by_label(label, exact=True)


def chat(page):
    return page.locator(".transcript")


def inspector(page):
    return field(page, "Run inspector")


def section(page, name):
    page.get_by_role("navigation").get_by_text(name).click()


def dialog(page):
    return page.get_by_role("dialog")


def add_admin_key(page, key):
    """On a page that asks for one."""
    field(page, "Admin key").fill(key)
    page.keyboard.press("Enter")
    expect(field(page, "Admin key")).to_have_count(0)


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.suggested_filename, Path(download.value.path()).read_text()


def sign_in(page, key):
    field(page, "API key").fill(key)
    page.keyboard.press("Enter")


def say(page, text=None):
    """Without text, sends what is already written."""
    if text:
        field(page, "Message").fill(text)
    expect(button(page, "Send")).to_be_enabled()
    field(page, "Message").press("Enter")


def expect_status(page, *statuses):
    """Those of the runs in the transcript."""
    expect(chat(page).locator(".badge")).to_have_text(list(statuses))


def start_from_sample(page, title):
    page.get_by_role("button", name=title).click()
    expect(field(page, "Message")).to_be_focused()
    say(page)


def choose_files(page, opener, contents):
    """`contents` maps file names to bytes."""
    with page.expect_file_chooser() as chooser:
        button(page, opener).click()
    chooser.value.set_files(
        [
            {
                "name": name,
                "mimeType": "image/png" if ".png" in name else "text/plain",
                "buffer": data,
            }
            for name, data in contents.items()
        ]
    )


def drop_file(target, name, text):
    transfer = target.page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    target.dispatch_event("drop", {"dataTransfer": transfer})


def answer_with_marker(text):
    """A script for the model. It cites the first hit of the last search, in place of `{}`."""

    def respond(request):
        results = [each["content"] for each in request["messages"] if each["role"] == "tool"]
        markers = [found[0] for each in results if (found := re.search(r"【\d+:0†.*?】", each))]
        return [text.format(markers[-1]), Finish(None, 912, 38)]

    return respond
