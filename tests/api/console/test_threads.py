import re

from playwright.sync_api import expect

from tests.api.console.browser import button, chat, expect_status, field, inspector, say
from tests.support.model import Call, Finish, Gate, Refuse
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread, start_run, submit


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
    step = inspector(page).locator(".timeline > li")
    expect(step).to_contain_text(
        re.compile(r"get_weather120 in · 7 out[\d.]+ m?s.*Oslo.*Cold", re.S)
    )

    page.get_by_role("link", name="Continue").click()
    say(page, "And now?")
    expect_status(page, "failed", "completed", "completed")


def test_a_run_that_a_program_started_is_followed_to_its_end(page, visit, client, model):
    gate = Gate()
    model.reply("Half, ", gate, "and whole.")
    run = start_run(client)
    visit(f"threads/{run.thread_id}")
    expect(chat(page).locator(".prose")).to_have_text("Half,")
    gate.open()
    expect(chat(page).locator(".prose")).to_have_text("Half, and whole.")
    expect_status(page, "completed")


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
    visit("threads")
    button(page, "Show more").click()
    page.get_by_role("link", name="Message 0").click()
    expect(chat(page).get_by_text("Message 49")).to_be_in_viewport()
    button(page, "Show earlier").click()
    expect(chat(page).locator(".bubble")).to_have_text([f"Message {each}" for each in range(50)])

    button(page, "Delete thread").click()
    button(page, "Delete").click()
    expect(page.get_by_text("Choose a thread")).to_be_visible()
    field(page, "Thread id").fill(thread.id)
    page.keyboard.press("Enter")
    expect(page.get_by_text("No thread found")).to_be_visible()
    forgive("404")
