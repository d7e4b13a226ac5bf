from playwright.sync_api import expect

from tests.api.console.axe import expect_accessible
from tests.api.console.browser import button, field, sign_in


def test_a_wrong_key_is_explained_and_the_printed_line_will_do(page, server, forgive):
    page.goto("/")
    sign_in(page, "sk-wrong")
    expect(page.get_by_role("alert")).to_contain_text("Incorrect API key")
    forgive("401")
    expect_accessible(page)

    sign_in(page, f"export OPENAI_API_KEY={server.key} ")
    expect(field(page, "Message")).to_be_visible()
    page.reload()
    expect(field(page, "Message")).to_be_visible()
    assert page.evaluate("localStorage.length") == 0

    button(page, "Sign out").click()
    expect(field(page, "API key")).to_be_focused()
    assert page.evaluate("sessionStorage.length") == 0


def test_the_theme_follows_the_system_until_it_is_switched(page, visit):
    page.emulate_media(color_scheme="dark")
    visit("files")
    expect(page.locator("body")).not_to_have_css("background-color", "rgb(255, 255, 255)")
    button(page, "Switch theme").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")


def test_a_remembered_key_that_no_longer_works_leads_to_sign_in(page, forgive):
    page.add_init_script("localStorage.setItem('threadwell.key', 'sk-revoked')")
    page.goto("/#/files")
    expect(page.get_by_text("no longer accepts that key")).to_be_visible()
    assert page.evaluate("localStorage.length") == 0
    forgive("401")
