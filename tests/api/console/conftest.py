import pytest
from playwright.sync_api import expect

from tests.api.console.browser import field, find_chromium, new_page, open_browser, sign_in


# Playwright keeps an event loop running in this thread, which other folders' tests would trip on.
@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip("Chromium is not on PATH; .ci/browser installs it")
    with open_browser() as browser:
        yield browser


@pytest.fixture
def complaints():
    """Errors in the browser. A test that causes one on purpose takes it out with `forgive`."""
    return []


@pytest.fixture
def forgive(complaints):
    def forgive(words):
        assert any(words in each for each in complaints)
        complaints[:] = [each for each in complaints if words not in each]

    return forgive


@pytest.fixture
def page(server, browser, model, complaints):
    """Fails its test on an error, a breach of the page's policy or a request to another host."""

    def on_console(message):
        if message.type in ("error", "warning"):
            complaints.append(message.text)

    def on_request(request):
        if not request.url.removeprefix("blob:").startswith((f"{server.root_url}/", "data:")):
            complaints.append(f"requested {request.url}")

    with new_page(browser, server) as page:
        page.on("console", on_console)
        page.on("request", on_request)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.add_init_script(
            "addEventListener('securitypolicyviolation', (e) => console.error(e.violatedDirective))"
        )
        yield page
    assert complaints == []


@pytest.fixture
def visit(page, server):
    """Signs in at an address, such as "threads"."""

    def visit(address="playground/new", key=None):
        page.goto(f"/#/{address}")
        sign_in(page, key or server.key)
        expect(field(page, "Sign out")).to_be_visible()

    return visit
