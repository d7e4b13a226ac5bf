import re

from playwright.sync_api import expect

from tests.api.console.axe import expect_accessible
from tests.api.console.browser import button, choose_files, drop_file, field

NAME = "<img src=x onerror=console.error(1)>.txt"


def test_a_store_is_filled_watched_searched_and_deleted(page, visit, client):
    client.files.create(file=("stored.txt", b"Kettles boil water."), purpose="assistants")
    visit("stores")
    button(page, "New").click()
    field(page, "Name").fill("<b>Manuals</b>")
    page.keyboard.press("Enter")
    zone = "Drop documents here, or choose them"
    drop_file(button(page, zone), NAME, "The <b>pump</b> is primed by hand.")
    choose_files(page, zone, {"broken.pdf": b"%PDF-1.7 and nothing more"})
    button(page, "Add stored file").click()
    page.get_by_role("dialog").get_by_text("stored.txt").click()
    expect(page.locator(".indexing")).to_have_text("2 of 3 files indexed1 failed")

    store_id = page.url.rpartition("/")[2]
    [failed] = client.vector_stores.files.list(store_id, filter="failed")
    field(page, "Status").select_option("failed")
    expect(page.locator("tbody tr")).to_have_text([f"broken.pdf{failed.last_error.message}failed"])
    button(page, "Remove from this store").click()
    expect(page.locator(".indexing")).to_have_text("2 of 2 files indexed")

    field(page, "Search query").fill("How is the pump primed?")
    page.keyboard.press("Enter")
    best = page.locator(".hits summary").first
    expect(best).to_have_text(re.compile(rf"{re.escape(NAME)}[01]\.\d\dThe <b>pump</b>"))
    expect_accessible(page)

    button(page, "Delete store").click()
    button(page, "Delete").click()
    expect(page.get_by_text("<b>Manuals</b>")).to_have_count(0)
    assert store_id not in [store.id for store in client.vector_stores.list()]


def test_files_are_uploaded_and_deleted(page, visit, client):
    name = "<i>report</i>.txt"
    visit("files")
    drop_file(button(page, "Drop files here, or choose them"), name, "Words.")
    expect(page.get_by_text(name)).to_be_visible()
    expect_accessible(page)
    button(page, f"Delete {name}").click()
    assert name in [file.filename for file in client.files.list()]
    button(page, "Delete").click()
    expect(page.get_by_text(name)).to_have_count(0)
    expect(page.locator("main :focus")).to_have_count(1)  # Though its button has gone.
    assert name not in [file.filename for file in client.files.list()]
