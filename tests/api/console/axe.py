"""Checks what is on the screen with axe-core, which comes in the axe-playwright-python package."""

from importlib.resources import files

_SOURCE = files("axe_playwright_python").joinpath("axe.min.js").read_text()
_RUN = """async (chosen) => {
    const options = { ...chosen, preload: false, resultTypes: ["violations"] };
    const { violations } = await axe.run(options);
    return violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html}`));
}"""
_ABOUT_COLOUR = {"runOnly": ["color-contrast", "link-in-text-block"]}


def expect_accessible(page):
    """No finding of any weight, in light or in dark."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(_SOURCE)
    page.mouse.move(0, 0)
    findings = {"light": page.evaluate(_RUN, {})}
    page.emulate_media(color_scheme="dark")
    findings["dark"] = page.evaluate(_RUN, _ABOUT_COLOUR)
    page.emulate_media(color_scheme="light")
    assert findings == {"light": [], "dark": []}, findings
