import re
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.api.console.axe import expect_accessible
from tests.api.console.browser import (
    button,
    chat,
    dialog,
    downloaded,
    expect_status,
    field,
    inspector,
    say,
    section,
)
from tests.support import responses
from tests.support.documents import paged_pdf
from tests.support.model import Call, Finish, Gate, Refuse, thinking
from tests.support.operations import new_key
from tests.support.responses import ended, output_for, respond, user
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread, start_run, submit
from tests.support.server import wait_for
from tests.support.stores import ask, searching, thread_with, upload


def test_a_programs_runs_are_found_and_inspected(page, visit, client, model):
    assistant = new_assistant(client, tools=[WEATHER])
    thread = new_thread(client, "<b>From a program</b>", metadata={"customer": "<i>17</i>"})
    model.reply(Call("get_weather", {"city": "Oslo"}), Finish(None, 120, 7))
    model.reply(Refuse(400, {"error": {"message": "The template is broken."}}))
    failed = submit(client, finish_run(client, assistant, thread), "Cold.")
    client.beta.threads.runs.poll(failed.id, thread_id=thread.id)
    finish_run(client, assistant, thread)

    visit("threads")
    page.get_by_role("link", name="<b>From a program</b>").click()
    expect_status(page, "failed", "completed")
    expect(chat(page)).to_contain_text("<i>17</i>")
    button(page, "Inspect").first.click()
    page.reload()
    expect(inspector(page).locator(".problem")).to_contain_text("The template is broken.")
    step = re.compile(r"get_weather120 in · 7 out[\d.]+ m?s.*Oslo.*Cold", re.S)
    refusal = re.compile(r"Asking the modelgpt-4o on default refused the request \(status 400")
    expect(inspector(page).locator(".timeline > li")).to_have_text([step, refusal])

    page.get_by_role("link", name="Continue").click()
    say(page, "And now?")
    expect_status(page, "failed", "completed", "completed")


def test_a_run_that_a_program_adds_is_followed_to_its_end(page, visit, client, model):
    gate, thread = Gate(), new_thread(client, "Earlier.")
    model.reply("Half, ", gate, "and whole.")
    visit(f"threads/{thread.id}")
    expect(chat(page)).to_contain_text("Earlier.")
    start_run(client, thread=thread, additional_messages=[{"role": "user", "content": "Later."}])
    expect(chat(page).locator(".bubble")).to_have_text(["Earlier.", "Later."])
    expect(chat(page).locator(".prose")).to_have_text("Half,")
    gate.open()
    expect(chat(page).locator(".prose")).to_have_text("Half, and whole.")
    expect_status(page, "completed")


def test_responses_have_the_same_timeline_as_runs(page, visit, client, model):
    model.reply(
        thinking("A tool knows."), Call("get_weather", {"city": "Oslo"}), Finish(None, 9, 7)
    )
    given = [{"role": "developer", "content": "Be brief."}, user("Coat?")]
    first = respond(client, given, tools=[responses.WEATHER], reasoning={"summary": "auto"})
    answers = [output_for(first.output[-1], "4 degrees")]
    model.reply("**Yes.**")
    second = respond(client, answers, previous_response_id=first.id)
    visit(f"runs/{second.id}")
    expect(chat(page).locator("summary .name, .bubble, .prose strong")).to_have_text(
        ["Developer message", "Coat?", "Reasoning", "get_weather", "Function output", "Yes."]
    )
    button(page, "Inspect").first.click()
    expect(inspector(page).locator(".timeline > li").last).to_contain_text(
        re.compile(r"get_weather9 in · 7 out[\d.]+ m?s.*Oslo", re.S)
    )
    expect_accessible(page)

    thread = new_thread(client, "By the old API.")
    finish_run(client, thread=thread)
    client.conversations.items.create(thread.id, items=[{"role": "system", "content": "Be kind."}])
    model.reply(Refuse(400, {"error": {"message": "The template is broken."}}))
    ended(client, respond(client, "By the new.", conversation=thread.id, background=True))
    respond(client, "Once more.", conversation=thread.id)
    page.goto(f"/#/threads/{thread.id}")
    expect_status(page, "completed", "failed", "completed")
    expect(chat(page).locator("summary .name, .bubble")).to_have_text(
        ["By the old API.", "System message", "By the new.", "Once more."]
    )
    expect(chat(page).locator(".prose")).to_have_count(2)

    section(page, "Runs")
    field(page, "Find runs").fill("coat")
    wait_for(lambda: client.get("/responses?q=coat", cast_to=object)["data"])
    button(page, "Look in responses").click()
    expect(page.get_by_role("link", name="Coat?").first).to_be_visible()


def test_a_hit_names_its_page_and_an_attachment_its_unread_ones(page, visit, server, client, model):
    file = upload(client, "manual.pdf", paged_pdf([[], ["The pump is primed by hand."]]))
    model.reply(ask("pump"))
    run = finish_run(client, searching(client), thread_with(client, file))
    unread = '[{"part": "page 1", "reason": "It is scanned."}]'
    server.sql("UPDATE vector_store_files SET unread = $2 WHERE id = $1", file.id, unread)
    visit(f"runs/{run.id}")
    expect(inspector(page).locator(".hits .name")).to_have_text("manual.pdf · page 2")
    expect(chat(page).locator(".unread")).to_have_text("manual.pdfNot read: page 1. It is scanned.")


def test_a_read_only_key_finds_reads_and_exports(page, visit, server, project_key, project_name):
    client = server.client(api_key=project_key)
    wanted = new_thread(client, "My parcel is late.", metadata={"customer": "17, Ltd"})
    finish_run(client, thread=wanted)
    new_thread(client, "My parcel is lost.", metadata={"customer": "18"})
    client.conversations.create(items=[user("An invoice.")], metadata={"customer": "17, Ltd"})
    wait_for(lambda: not server.sql("SELECT FROM unindexed"))

    visit("", new_key(server, project_name, read_only=True))
    expect(page.get_by_role("banner")).to_contain_text(f"{project_name}read-only")
    rows = page.locator(".list .name")
    page.get_by_text("More filters").click()
    field(page, "Metadata").fill("customer=17, Ltd")
    expect(rows).to_have_text(["An invoice.", "My parcel is late."])
    field(page, "Find threads").fill("parcels")
    expect(rows).to_have_text(["My parcel is late."])
    rows.click()
    expect(chat(page).locator(".prose")).to_be_visible()
    expect(button(page, "Delete thread")).to_have_count(0)
    expect_accessible(page)

    button(page, "Export thread").click()
    name, text = downloaded(page, dialog(page).get_by_text("Markdown"))
    assert (name, "My parcel is late." in text) == (f"{wanted.id}.md", True)
    section(page, "Playground")
    expect(page.get_by_text("This key is read-only")).to_be_visible()
    expect(field(page, "Instructions")).to_be_disabled()
    expect(field(page, "Message")).to_be_hidden()


def test_the_playground_starts_afresh_when_its_thread_is_gone(page, visit, client, forgive):
    visit(f"playground/{new_assistant(client).id}/thread_gone")
    expect(page.get_by_text("That thread is gone")).to_be_visible()
    say(page, "Hello?")
    expect_status(page, "completed")
    forgive("404")


def test_long_lists_are_paged_and_a_thread_can_be_deleted(page, visit, client, forgive):
    thread = new_thread(client, *(f"Message {number}" for number in range(50)))
    for _ in range(25):
        new_thread(client)
    asked = []
    page.on("request", lambda request: asked.append(urlsplit(request.url).path))
    visit("threads")
    button(page, "Show more").click()
    oldest = page.get_by_role("link", name="Message 0")
    expect(oldest).to_be_visible()
    assert [path for path in asked if path.startswith("/v1/threads")] == ["/v1/threads"] * 2
    oldest.click()
    expect(chat(page).get_by_text("Message 49")).to_be_in_viewport()
    button(page, "Show earlier").click()
    expect(chat(page).locator(".bubble")).to_have_text([f"Message {each}" for each in range(50)])

    button(page, "Delete thread").click()
    button(page, "Delete").click()
    expect(page.get_by_text("Choose a thread")).to_be_visible()
    field(page, "Find threads").fill(thread.id)
    page.keyboard.press("Enter")
    expect(page.get_by_text("No thread found")).to_be_visible()
    forgive("404")
