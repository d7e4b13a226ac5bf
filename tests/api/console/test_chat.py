import io
import select
import socket

from PIL import Image
from playwright.sync_api import expect

from tests.api.console.axe import expect_accessible
from tests.api.console.browser import (
    answer_with_marker,
    button,
    chat,
    choose_files,
    drop_file,
    expect_status,
    field,
    inspector,
    new_page,
    say,
    sign_in,
    start_from_sample,
)
from tests.support.model import Call, Gate, Refuse
from tests.support.runs import WEATHER, new_assistant

MARKUP = '<img src=x onerror="console.error(1)"><b>bold</b>'


def test_a_newcomer_gets_a_cited_answer(page, visit, model):
    model.reply(Call("file_search", {"queries": ["paid leave"]}))
    # Each emoji is one code point, and two of the units that JavaScript counts.
    model.respond = answer_with_marker("😀😀 **They get 28 days of paid leave.**{} Enjoy them.")
    visit()
    start_from_sample(page, "Get a cited answer")
    expect(chat(page).locator(".prose")).to_have_text(
        "😀😀 They get 28 days of paid leave.1 Enjoy them."
    )
    assert model.requests[0]["tool_choice"] != "auto"
    expect(inspector(page).locator(".queries")).to_have_text("paid leave")
    expect(inspector(page).locator(".hits")).to_contain_text("handbook.md")

    page.reload()
    button(page, "Citation 1").click()
    source = page.get_by_role("dialog")
    expect(source.locator("mark")).to_have_text("Employees get 28 days of paid leave a year.")
    expect(source).to_contain_text("Up to five unused days")


def test_markdown_is_shown_as_it_streams_and_the_run_can_be_cancelled(page, visit, model):
    gate = Gate()
    model.reply("# Plan\n\n- **one**\u2028 line\n", gate, "- two")
    visit()
    say(page, "Make a plan.")
    expect(chat(page).locator("li strong")).to_have_text("one")
    expect(button(page, "Send")).to_be_disabled()
    expect(page.get_by_role("log").locator("[aria-busy] li")).to_be_visible()
    button(page, "Cancel run").press("Enter")
    expect_status(page, "cancelled")
    expect(button(page, "Inspect")).to_be_focused()
    gate.wait_until_abandoned()

    say(page, "Never mind.")
    expect_status(page, "cancelled", "completed")


def test_math_arabic_urls_and_cells_read_as_expected(page, visit, model):
    model.reply(Call("file_search", {"queries": ["paid leave"]}))
    model.respond = answer_with_marker(
        "### Leave\n\n- مرحبا بالعالم\n\nSee https://example.com/leave{}\n\n"
        "| Days |\n|---|\n| 28<br>paid |\n\n"
        r"$$\begin{{aligned}} x &= \frac{{1}}{{2}} \end{{aligned}}$$"
    )
    visit()
    page.get_by_role("button", name="Get a cited answer").click()
    expect(field(page, "Message")).to_be_focused()
    say(page, "كم يوما؟")
    expect_status(page, "completed")
    answer = chat(page).locator(".prose")
    expect(answer.locator("mtd").first).to_have_css("text-align", "right")
    top, bottom = (each.bounding_box() for each in answer.locator("mfrac mn").all())
    assert top["y"] + top["height"] <= bottom["y"]
    expect(answer.locator("ul")).to_have_css("direction", "rtl")
    expect(answer.get_by_role("link")).to_have_attribute("href", "https://example.com/leave")
    expect(button(answer, "Citation 1")).to_be_visible()
    assert answer.locator("td").inner_text() == "28\npaid"
    expect_accessible(page)


def test_an_answer_is_copied_shown_raw_and_asked_for_again(page, visit, client, model):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    model.reply(Refuse(400, {"error": {"message": "Not today."}}))
    model.reply("A **first** try.")
    model.reply("A second try.")
    visit()
    say(page, "Try.")
    button(page, "Retry").click()
    expect_status(page, "failed", "completed")
    button(page, "Copy the answer").click()
    copied = page.wait_for_function("() => navigator.clipboard.readText()").json_value()
    assert copied == "A **first** try."
    button(page, "Show the raw text").click()
    expect(chat(page).locator("pre")).to_have_text("A **first** try.")

    button(page, "Retry").click()
    button(page, "Replace").click()
    expect(chat(page).locator("article")).to_have_text(["Try.", "A second try."])
    assert model.last_messages[-1]["content"] == "Try."


def test_a_corrupt_attachment_says_why_and_its_store_names_the_thread(page, visit, client):
    visit()
    choose_files(page, "Attach files", {"scan.pdf": b"%PDF-1.7 broken", "fine.txt": b"Words."})
    say(page, "Sum these up.")
    expect_status(page, "completed")
    thread = client.beta.threads.retrieve(page.url.rpartition("/")[2])
    [store_id] = thread.tool_resources.file_search.vector_store_ids
    [failed] = client.vector_stores.files.list(store_id, filter="failed")
    expect(chat(page).locator(".unread")).to_have_text(
        [f"scan.pdfIt cannot be searched. {failed.last_error.message}"]
    )
    assert client.vector_stores.retrieve(store_id).name == f"Files of {thread.id}"


def test_a_reload_loses_nothing(page, visit, client, model):
    gate = Gate()
    model.reply("Half, ", gate, "and whole.")
    visit(f"playground/{new_assistant(client).id}")
    button(page, "Open a larger editor").click()
    field(page, "Instructions in full").fill("Be brief.")
    button(page, "Done").click()
    expect(field(page, "Instructions")).to_have_value("Be brief.")
    drop_file(field(page, "Message"), "a.csv", "a,b")
    say(page, "Begin.")
    expect(chat(page).locator(".prose")).to_have_text("Half,")
    drop_file(field(page, "Message"), "b.csv", "a,b")
    field(page, "Use of b.csv").select_option("file_search")
    field(page, "Tool choice").select_option(label="No tools")
    field(page, "Message").fill("A thought in progress")

    page.reload()
    expect(chat(page).locator(".prose")).to_have_text("Half,")
    expect(field(page, "Instructions")).to_have_value("Be brief.")
    expect(field(page, "Code interpreter")).to_be_checked()
    expect(field(page, "Use of b.csv")).to_have_value("file_search")
    gate.open()
    expect(chat(page).locator(".prose")).to_have_text("Half, and whole.")
    say(page)
    expect_status(page, "completed", "completed")
    assert "A thought in progress" in model.last_messages[-1]["content"]
    expect(button(chat(page), "b.csv")).to_be_visible()
    run, _ = client.beta.threads.runs.list(page.url.rpartition("/")[2])
    assert run.tool_choice == "none"


def test_a_server_that_dies_is_reported_and_its_return_noticed(browser, start_server, model):
    mortal, gate = start_server(worker_timeout_seconds=1), Gate()
    model.reply("Lost ", gate)
    model.reply("Found.")
    with new_page(browser, mortal) as page:
        page.goto("/")
        sign_in(page, mortal.key)
        say(page, "Hello?")
        expect(chat(page).locator(".prose")).to_have_text("Lost")
        mortal.kill()
        expect(chat(page).locator(".problem")).to_contain_text("The server is not answering")
        expect(chat(page).locator(".spinner")).to_have_count(0)
        mortal.start()
        expect_status(page, "completed")
        expect(chat(page).locator(".prose").last).to_have_text("Found.")
        expect(chat(page).locator(".problem")).to_have_count(0)


def test_markup_stays_text_and_remote_images_are_not_loaded(page, visit, model):
    with socket.create_server(("127.0.0.1", 0)) as other_host:
        remote = f"http://127.0.0.1:{other_host.getsockname()[1]}/pixel.png"
        model.reply(f"{MARKUP} ![secret]({remote}) [run](javascript:x) [home](/v1/files)")
        visit()
        drop_file(field(page, "Message"), f"{MARKUP}.txt", "Some words.")
        say(page, MARKUP)
        expect_status(page, "completed")
        expect(chat(page).locator(".bubble")).to_have_text(MARKUP)
        expect(chat(page).locator(".prose")).to_contain_text(MARKUP)
        expect(button(page, f"{MARKUP}.txt")).to_be_visible()
        expect(chat(page).get_by_role("link")).to_have_attribute("href", remote)
        expect(page.locator("main img, main b")).to_have_count(0)
        assert select.select([other_host], [], [], 0)[0] == []


def test_an_attached_image_is_shown_and_reaches_the_model(page, visit, model):
    png = io.BytesIO()
    Image.new("RGB", (30, 20)).save(png, "PNG")
    visit()
    choose_files(page, "Attach files", {"photo.png": png.getvalue()})
    say(page, "What is this?")
    expect_status(page, "completed")
    expect(chat(page).get_by_role("img")).to_have_js_property("naturalWidth", 30)
    assert model.last_messages[-1]["content"][1]["image_url"]["url"].startswith("data:image/png")


def test_function_calls_are_answered_in_a_form(page, visit, client, model):
    model.reply(Call("get_weather", {"city": "Oslo"}), Call("get_weather", {"city": MARKUP}))
    visit(f"playground/{new_assistant(client, tools=[WEATHER]).id}")
    field(page, "Tool choice").select_option(label="Must call get_weather")
    say(page, "Weather?")
    expect_status(page, "requires action")
    outputs = field(page, "Output of get_weather")
    outputs.first.fill("4 degrees")
    page.reload()
    outputs.last.fill(MARKUP)
    button(page, "Submit outputs").click()
    expect_status(page, "completed")
    assert [each["content"] for each in model.last_messages[-2:]] == ["4 degrees", MARKUP]
    expect(inspector(page).locator(".timeline pre")).to_contain_text(["Oslo", "4 degrees", MARKUP])


def test_a_failed_run_says_why_on_a_narrow_screen(page, visit, model):
    model.reply(Refuse(400, {"error": {"message": "This model takes no tools."}}))
    page.set_viewport_size({"width": 360, "height": 700})
    visit()
    say(page, "A" * 300)
    expect(chat(page).locator(".problem")).to_contain_text("This model takes no tools.")
    assert page.locator(".transcript, html").evaluate_all(
        "(all) => all.every((each) => each.scrollWidth <= 360)"
    )
    expect(inspector(page)).to_be_hidden()
    button(page, "Inspect").press("Enter")
    expect(inspector(page)).to_be_focused()
    expect(inspector(page).locator(".problem")).to_contain_text("This model takes no tools.")
    page.keyboard.press("Escape")
    expect(button(page, "Inspect")).to_be_focused()


def test_a_refused_message_is_kept_with_the_reason(page, visit, client, forgive):
    assistant = new_assistant(client)
    visit(f"playground/{assistant.id}")
    field(page, "Message").fill("A long thought.")
    client.beta.assistants.delete(assistant.id)
    say(page)
    expect(page.locator(".composer").get_by_role("alert")).to_contain_text("No assistant found")
    expect(field(page, "Message")).to_have_value("A long thought.")
    forgive("404")


def test_an_answer_arrives_though_its_stream_breaks(page, visit, model):
    def cut_short(route):
        whole = route.fetch().text()
        route.fulfill(body=whole[: whole.index("thread.message.delta")])

    model.reply('{"path": "C:\\\\*new*"}')
    page.route("**/v1/threads/runs?*", cut_short)
    visit()
    say(page, "Answer in JSON.")
    expect_status(page, "completed")
    expect(chat(page).locator("pre")).to_have_text('{ "path": "C:\\\\*new*" }')
